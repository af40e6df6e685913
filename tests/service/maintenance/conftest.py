import pytest

from tests.support.vaults import restored_vault


@pytest.fixture
def vault(filled_backup, tmp_path):
    """Here the vault is full: see ``fill``. Each test has a copy of its own."""
    with restored_vault(filled_backup, tmp_path / "vault") as opened:
        yield opened
