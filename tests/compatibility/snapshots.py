"""Where the snapshots are, and the present state of what they hold."""

import json
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import select

from tests.compatibility.names import broken_names, published_names
from tests.compatibility.openapi import breaking_changes
from tmsvault.api.app import create_app
from tmsvault.cohorts.export import export_query
from tmsvault.db.derivatives import DerivativeFile
from tmsvault.db.studies import SourceFile
from tmsvault.settings import Settings
from tmsvault.vault import Vault
from tmsvault_schemas.queries import CohortQuery

STORED = Path(__file__).with_name("stored")
OPENAPI, NAMES = STORED / "openapi.json", STORED / "names.txt"


def present_openapi():
    with tempfile.TemporaryDirectory() as folder, closing(Vault(Settings(data=folder))) as vault:
        return create_app(vault).openapi()


def broken_promises():
    changes = breaking_changes(json.loads(OPENAPI.read_text("utf-8")), present_openapi())
    return changes + broken_names(NAMES.read_text("utf-8").splitlines(), published_names())


def contents(vault, admin):
    """What users get from a vault: the rows of each query, and the digest of each file."""
    tables = {}
    for table in ("sessions", "pulses", "measures"):
        export = export_query(vault, admin, CohortQuery(table=table), "json")
        tables[table] = json.loads(b"".join(export.chunks))
    with vault.read() as db:
        digests = {
            *db.scalars(select(SourceFile.digest)),
            *db.scalars(select(DerivativeFile.digest)),
        }
    return tables | {"files": [{"sha256": digest} for digest in sorted(digests)]}
