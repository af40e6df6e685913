"""Query sessions, pulses or measures across the studies that the caller may read."""

import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Select

from tmsvault.accounts.access import Caller, open_study, permitted_studies
from tmsvault.cohorts.tables import TABLES, Table, is_default_version
from tmsvault.db.studies import Study
from tmsvault.errors import Invalid
from tmsvault.vault import Vault
from tmsvault_schemas.pages import Page
from tmsvault_schemas.problems import choices_remedy
from tmsvault_schemas.queries import TableName

Row = dict[str, Any]
_FILTER = re.compile(r"\s*(\w+)\s*(!=|<=|>=|=|<|>)\s*(.*?)\s*")
_OPERATORS = {
    "=": operator.eq,
    "!=": lambda column, value: column.is_distinct_from(value),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Query:
    """A checked query. Its statement's first column is the row's id."""

    statement: Select[*tuple[Any, ...]]
    types: dict[str, type]


def prepare_query(
    vault: Vault, caller: Caller, name: TableName, *, studies: Sequence[str], where: Sequence[str]
) -> Query:
    """Check a query, so that any error comes before the first row."""
    table = TABLES[name]
    statement = table.rows.add_columns(*(c.label(f) for f, c in table.fields.items()))
    statement = statement.where(Study.id.in_(permitted_studies(caller, "read")))
    if studies:
        with vault.read() as db:
            ids = [open_study(db, caller, "read", study).id for study in studies]
        statement = statement.where(Study.id.in_(ids))
    types = {column.name: column.type.python_type for column in statement.selected_columns[1:]}
    filters = [_filter(text, table, types) for text in where]
    if name == "measures" and all(field != "version" for field, _ in filters):
        statement = statement.where(is_default_version())
    statement = statement.where(*(clause for _, clause in filters))
    return Query(statement.order_by(statement.selected_columns[0]), types)


def read_page(vault: Vault, query: Query, *, cursor: int | None, limit: int) -> Page[Row]:
    """The rows after a cursor."""
    later = query.statement.where(query.statement.selected_columns[0] > (cursor or 0))
    with vault.read() as db:
        rows = db.execute(later.limit(limit + 1)).all()
    items = [dict(zip(query.types, row[1:], strict=True)) for row in rows[:limit]]
    return Page(items=items, next_cursor=str(rows[limit - 1][0]) if len(rows) > limit else None)


def read_batches(vault: Vault, query: Query) -> Iterator[list[Row]]:
    """All rows, from one snapshot, a few thousand at a time."""
    with vault.read() as db:
        for batch in db.execute(query.statement.execution_options(yield_per=5000)).partitions():
            yield [dict(zip(query.types, row[1:], strict=True)) for row in batch]


def _filter(text: str, table: Table, types: dict[str, type]) -> tuple[str, ColumnElement[bool]]:
    match = _FILTER.fullmatch(text)
    if match is None:
        raise Invalid(f'"{text}" is no filter. Write one like percent_rmt>=110 or muscle=FDI.')
    field, symbol, written = match.groups()
    if field not in table.fields:
        raise Invalid(f'There is no field "{field}". {choices_remedy(field, table.fields)}')
    value: object = written
    try:
        if types[field] is bool:
            value = {"true": True, "false": False}[written.lower()]
        elif types[field] is not str:
            value = float(written)
    except (KeyError, ValueError):
        kind = "true or false" if types[field] is bool else "a number"
        raise Invalid(f'{field} is {kind}, and "{written}" is not.') from None
    return field, _OPERATORS[symbol](table.fields[field], value)
