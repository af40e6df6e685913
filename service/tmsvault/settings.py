"""A vault's configuration. Each field is also the variable ``TMSVAULT_<NAME>``."""

import os
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from pydantic import Field, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from tmsvault.errors import Invalid
from tmsvault_schemas.problems import Problem


class Settings(BaseSettings):
    """Where a vault keeps its data, and its limits."""

    model_config = SettingsConfigDict(env_prefix="TMSVAULT_", env_ignore_empty=True)

    data: Path
    database_url: str | None = Field(None, repr=False)
    admin_token: str | None = Field(None, repr=False)
    public_url: str | None = None
    sign_in_hours: float = Field(12, gt=0)
    log_level: Literal["info", "warning", "error"] = "warning"

    analysis_slots: int = Field(min(os.cpu_count() or 1, 4), ge=0)
    ingest_slots: int = Field(2, ge=0)
    warm_up: bool = True
    max_job_seconds: float = Field(12 * 3600, gt=0)
    max_job_memory_bytes: int | None = Field(None, gt=0)
    worker_timeout_seconds: float = Field(60, gt=0)
    shutdown_seconds: float = Field(10, ge=0)
    cleanup_grace_hours: float = Field(10 * 24, ge=0)
    min_free_bytes: int = Field(200 * 10**6, ge=0)

    max_file_bytes: PositiveInt = 50 * 10**9
    max_session_bytes: PositiveInt = 200 * 10**9
    max_session_files: PositiveInt = 5000
    max_pulses: PositiveInt = 200_000
    max_channels: PositiveInt = 1024
    max_body_bytes: PositiveInt = 10**6
    max_nesting: PositiveInt = 32
    max_table_bytes: PositiveInt = 200 * 10**6

    @field_validator("data")
    @classmethod
    def _absolute(cls, data: Path) -> Path:
        return data.expanduser().resolve()

    @field_validator("public_url")
    @classmethod
    def _address(cls, url: str | None) -> str | None:
        if url and not url.startswith(("http://", "https://")):
            raise ValueError("write it as https://vault.example.org")
        return url and url.rstrip("/")

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, separator, rest = url.partition("://")
        if not separator or scheme not in ("postgres", "postgresql", "postgresql+psycopg"):
            raise ValueError("write it as postgresql://user@host/name, or leave it out for SQLite")
        return f"postgresql+psycopg://{rest}"

    @property
    def sqlite_path(self) -> Path:
        """Where the database is, unless a URL is set."""
        return self.data / "vault.sqlite"

    @property
    def sql_url(self) -> str:
        """The database: SQLite in the data folder, unless a URL is set."""
        return self.database_url or sqlite_url(self.sqlite_path)


def sqlite_url(path: Path) -> str:
    """The URL of a SQLite file, in whose path a ``%`` or a ``?`` stays what it is."""
    return f"sqlite:///{quote(path.as_posix(), safe='/:')}"


def load_settings(data: Path, **options: Any) -> Settings:
    """The environment's settings, under those options that are given. No error shows a value."""
    try:
        return Settings(data=data, **{k: v for k, v in options.items() if v is not None})
    except ValidationError as error:
        problems = [
            Problem(
                field=f"TMSVAULT_{str(details['loc'][0]).upper()}",
                message=f"{details['msg'].removeprefix('Value error, ')}.",
                remedy="Correct it.",
            )
            for details in error.errors()
        ]
        raise Invalid("A setting is not valid.", problems) from None
