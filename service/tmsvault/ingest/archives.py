"""Unpack a zipped session."""

import lzma
import shutil
import zipfile
import zlib
from pathlib import Path

from tmsvault.errors import Invalid
from tmsvault.ingest.folder import check_paths, check_session_size, clean_path
from tmsvault.ingest.uploads import check_file_size
from tmsvault.vault import Vault
from tmsvault_schemas.uploads import is_system_file

_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def unpack_zip(vault: Vault, archive: Path, folder: Path) -> dict[str, Path]:
    """Each file by its path in the archive. Limits hold for the unpacked size.

    zipfile reads no more than a member declares, and checks its CRC. Files are written under
    numbers, so no name in the archive chooses a place on disk.
    """
    folder.mkdir()
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = [member for member in zipped.infolist() if not member.is_dir()]
            members = [m for m in members if not is_system_file(clean_path(m.filename))]
            check_session_size(vault.settings, len(members), sum(m.file_size for m in members))
            check_file_size(vault, max((member.file_size for member in members), default=0))
            names = check_paths(member.filename for member in members)
            for number, member in enumerate(members):
                with zipped.open(member) as source, (folder / str(number)).open("wb") as sink:
                    shutil.copyfileobj(source, sink, 2**20)
    except _BROKEN:
        raise Invalid(
            "The zip file is damaged, has a password, or is packed in a way that cannot be read. "
            "Zip it again with plain deflate, or upload the folder itself."
        ) from None
    return {name: folder / str(number) for number, name in enumerate(names)}
