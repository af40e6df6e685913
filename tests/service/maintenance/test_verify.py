from sqlalchemy import text

from tests.support.filled import STAYER, file_digests, flip_a_byte, samples_of
from tmsvault.blobs.store import remove
from tmsvault.maintenance.references import BLOB_COLUMNS, OTHER_DIGEST_COLUMNS, digest_columns
from tmsvault.maintenance.verify import repair, verify


def test_each_column_of_digests_is_declared_to_name_blobs_or_not():
    assert {str(column) for column in digest_columns()} == BLOB_COLUMNS | OTHER_DIGEST_COLUMNS


def test_one_flipped_byte_is_found_and_only_a_backup_mends_it(vault, filled_backup):
    sound, path = file_digests(vault.studies), samples_of(vault, STAYER)
    flip_a_byte(path)
    (fault,) = repair(vault).faults
    assert (fault.kind, path.name in fault.message) == ("damaged-blob", True)
    assert repair(vault, backup=filled_backup).ok
    assert file_digests(vault.studies) == sound


def test_a_tree_is_mended_and_nobodys_file_is_deleted(vault):
    root = vault.studies / "s"
    (root / "code").mkdir()
    (root / "code" / "plot.py").write_text("the lab's own")
    sound, samples = file_digests(vault.studies), samples_of(vault, STAYER)
    remove(vault.blobs.path(sound[samples.relative_to(vault.studies).as_posix()]))
    remove(next(root.rglob("*_meps.tsv")))
    flip_a_byte(root / "participants.tsv")
    (samples.parent / "notes.txt").write_text("the only copy")
    (vault.studies / "unknown").mkdir()
    result = repair(vault)
    assert sorted(fault.kind for fault in result.repaired) == [
        "changed-file",
        "missing-blob",
        "missing-file",
        "stray-file",
        "stray-file",
    ]
    assert result.ok
    assert file_digests(vault.studies) == sound
    assert next(vault.set_aside.rglob("notes.txt")).read_text() == "the only copy"


def test_a_lost_row_is_found(vault):
    with vault.write() as db:
        db.execute(text("DELETE FROM pulses WHERE id = 1"))
    (fault,) = verify(vault).faults
    assert "has 2 pulses, and its receipt 3" in fault.message
