import pytest

from tmsvault.studies.studies import create_study
from tmsvault_schemas.studies import NewStudy


@pytest.fixture
def tree(vault, admin):
    """The BIDS folder of a new study, "s"."""
    create_study(vault, admin, NewStudy(name="s"))
    return vault.studies / "s"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lab").mkdir()
    return tmp_path / "lab"
