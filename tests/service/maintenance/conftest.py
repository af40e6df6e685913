import pytest

from tests.support.vaults import copied_vault, restored_vault


@pytest.fixture(scope="session")
def _original(filled_backup, tmp_path_factory):
    with restored_vault(filled_backup, tmp_path_factory.mktemp("original")) as restored:
        restored.close()
        yield restored.settings


@pytest.fixture
def vault(_original, tmp_path):
    """Here the vault is full: see ``fill``. Each test has a copy of its own."""
    with copied_vault(_original, tmp_path / "vault") as opened:
        yield opened
