import pytest

from tmsvault.errors import Invalid
from tmsvault.ingest.folder import check_paths


@pytest.mark.parametrize(
    "names",
    [
        ["../a"],
        ["/a"],
        ["C:\\a"],
        ["a\\..\\..\\b"],
        [""],
        ["a\0"],
        ["a", "A"],
        ["a", "a/b"],
        ["x" * 300],
    ],
)
def test_paths_that_escape_or_collide_are_refused(names):
    with pytest.raises(Invalid):
        check_paths(names)


def test_windows_paths_are_understood():
    assert check_paths([".\\EEG\\block 1.vhdr"]) == ["EEG/block 1.vhdr"]
