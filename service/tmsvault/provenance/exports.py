"""Exports of a study: its provenance, its results, or its raw data for sharing."""

from collections.abc import Iterator
from dataclasses import dataclass

from tmsvault.accounts.access import Caller, open_study
from tmsvault.accounts.audit import audit
from tmsvault.db.engine import Db
from tmsvault.db.studies import Study
from tmsvault.derivatives.results import open_derivative
from tmsvault.errors import Invalid
from tmsvault.provenance.archive import zip_chunks
from tmsvault.provenance.graph import Graph
from tmsvault.provenance.lineage import study_lineage
from tmsvault.provenance.sharing import shared_listings
from tmsvault.studies.studies import sessions_of
from tmsvault.vault import Vault
from tmsvault_schemas.provenance import ExportKind, ExportOptions, Lineage

_OPTIONS = {
    "bids": {"anatomy", "license", "author"},
    "prov": {"derivative"},
    "ro-crate": {"derivative", "license", "author"},
}


@dataclass(frozen=True)
class Download:
    """A file that is made as it is read."""

    name: str
    media_type: str
    chunks: Iterator[bytes]


def export_study(
    vault: Vault, caller: Caller, *, study: str, kind: ExportKind, options: ExportOptions
) -> Download:
    """Check and audit an export, so that any refusal comes before its first byte."""
    if unused := sorted(options.model_dump(exclude_defaults=True).keys() - _OPTIONS[kind]):
        raise Invalid(f"The {kind} export does not take {unused[0]}. Leave it out.")
    with vault.read() as db:
        found = open_study(db, caller, "manage" if options.anatomy else "read", study)
        if not sessions_of(db, found.id) and kind == "bids":
            raise Invalid(
                f"{found.name} has no sessions, so it is no BIDS dataset yet. Upload one."
            )
        lineage = None if kind == "bids" else _lineage(db, caller, found, options.derivative)
    with vault.write() as db:
        asked = options.model_dump(include={"derivative", "anatomy"})
        audit(db, "study.export", user_id=caller.user_id, study_id=found.id, kind=kind, **asked)
    if lineage is None:
        chunks = zip_chunks(
            shared_listings(vault, found.id, options), vault.blobs, f"{found.name}/"
        )
        return Download(f"{found.name}-bids.zip", "application/zip", chunks)
    title = options.derivative or found.name
    if kind == "prov":
        from tmsvault.provenance.prov_json import prov_json

        return Download(f"{title}-prov.json", "application/json", iter([prov_json(lineage)]))
    from tmsvault.provenance.ro_crate import crate_files

    chunks = zip_chunks([crate_files(lineage, title, options)], vault.blobs)
    return Download(f"{title}.crate.zip", "application/zip", chunks)


def _lineage(db: Db, caller: Caller, study: Study, derivative_id: str | None) -> Lineage:
    if derivative_id is None:
        return study_lineage(db, caller, study.id)
    derivative, graph = open_derivative(db, caller, derivative_id), Graph(db, None)
    if derivative.version.study_id != study.id:
        raise Invalid(f"{derivative_id} is of {derivative.version.study.name}. Name that study.")
    graph.add_ancestry(derivative)
    for index in range(len(derivative.measures)):
        graph.add_measure(derivative, index)
    return graph.finish([derivative.id])
