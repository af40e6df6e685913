"""Bring a derivative's BIDS folder up to date with SQL. Doing it twice is harmless."""

from sqlalchemy import select

from tmsvault.bids.derivatives import (
    derivative_files,
    derivative_folder,
    version_files,
    version_folder,
)
from tmsvault.bids.sessions import signal_path
from tmsvault.bids.tree import Listing, write_listing
from tmsvault.db.derivatives import Derivative, DerivativeFile, Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Revision
from tmsvault.derivatives.versions import upstream_versions
from tmsvault.vault import Vault


def write_derivative_tree(vault: Vault, version_id: int, subject: str) -> None:
    """Write the latest result of a version for a subject."""
    with vault.lock(f"version-{version_id}"), vault.read() as db:
        version = db.get_one(Version, version_id)
        latest = select(Derivative).filter_by(
            version_id=version_id, subject=subject, is_latest=True
        )
        if derivative := db.scalar(latest):
            root = vault.studies / version.study.name / version_folder(version)
            listing = version_listing(db, version) | derivative_listing(db, derivative)
            write_listing(root, listing, vault.blobs, owns=derivative_folder(derivative))


def version_listing(db: Db, version: Version) -> Listing:
    """The files at the root of a version's dataset."""
    names = select(DerivativeFile.name).join(Derivative).where(Derivative.version_id == version.id)
    file_names = [*db.scalars(names.distinct()), "provenance.json"]
    return version_files(version, upstream_versions(db, version), file_names)


def derivative_listing(db: Db, derivative: Derivative) -> Listing:
    """One result's files, with what it was made from."""
    read = {digest for entry in derivative.provenance["inputs"] for digest in entry["files"]}
    sources = []
    for edge in derivative.inputs:
        if edge.source_id:
            source = db.get_one(Derivative, edge.source_id)
            dataset = "" if source.version_id == derivative.version_id else source.version.name
            sources.append(f"bids:{dataset}:{derivative_folder(source)}")
        elif read:
            revision = db.get_one(Revision, edge.revision_id)
            used = [recording for recording in revision.recordings if recording.digest in read]
            sources += [f"bids:raw:{signal_path(revision.session, row)}" for row in used]
    return derivative_files(derivative, sorted(sources))
