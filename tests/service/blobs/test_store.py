from tests.support.filled import flip_a_byte
from tmsvault.blobs.store import BlobStore


def test_a_file_that_arrives_again_replaces_its_damaged_blob(tmp_path):
    store = BlobStore(tmp_path / "blobs")
    for name in ("first", "second"):
        (tmp_path / name).write_bytes(b"a recording")
    stored = store.path(store.add(tmp_path / "first").digest)
    flip_a_byte(stored)
    store.add(tmp_path / "second")
    assert stored.read_bytes() == b"a recording"
