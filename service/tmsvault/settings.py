"""A vault's configuration. Each field is also the variable ``TMSVAULT_<NAME>``."""

import os
from pathlib import Path

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    """Where a vault keeps its data, and its limits."""

    model_config = SettingsConfigDict(env_prefix="TMSVAULT_", env_ignore_empty=True)

    data: Path
    database_url: str | None = Field(None, repr=False)
    admin_token: str | None = Field(None, repr=False)
    public_url: str | None = None
    sign_in_hours: float = Field(12, gt=0)
    analysis_slots: int = Field(min(os.cpu_count() or 1, 4), ge=1)
    ingest_slots: int = Field(2, ge=1)

    max_file_bytes: int = 50 * 10**9
    max_session_bytes: int = 200 * 10**9
    max_session_files: int = 5000
    max_pulses: int = 200_000
    max_channels: int = 1024
    max_body_bytes: int = 10**6
    max_nesting: int = 32
    max_table_bytes: int = 200 * 10**6

    @field_validator("data")
    @classmethod
    def _absolute(cls, data: Path) -> Path:
        return data.expanduser().resolve()

    @field_validator("public_url")
    @classmethod
    def _without_slash(cls, url: str | None) -> str | None:
        return url and url.rstrip("/")

    @property
    def sql_url(self) -> str:
        """The database: SQLite in the data folder, unless a URL is set."""
        return self.database_url or f"sqlite:///{(self.data / 'vault.sqlite').as_posix()}"
