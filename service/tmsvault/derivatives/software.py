"""The software that a result is computed with."""

import platform
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution

import numpy as np

# All else that tmsvault requires is recorded, so that a new library cannot be forgotten.
_REACH_NO_RESULT = {
    *("alembic", "dbos", "psutil", "sqlalchemy"),
    *("argon2-cffi", "fastapi", "prometheus-client", "python-multipart", "uvicorn"),
    *("anyio", "httptools", "httpx", "pooch", "requests"),
    *("pydantic-settings", "rich", "tqdm", "typer"),
    *("prov", "pybids", "rocrate"),
}


@cache
def software_versions() -> dict[str, str]:
    """The versions of Python, of the linear algebra, and of each library with those it needs."""
    versions: dict[str, str] = {}
    wanted = ["tmsvault"]
    while wanted:
        name = wanted.pop()
        if name in versions or name in _REACH_NO_RESULT:
            continue
        try:
            installed = distribution(name)
        except PackageNotFoundError:  # It is required only on another system.
            continue
        versions[name] = installed.version
        wanted += [_name(line) for line in installed.requires or [] if "extra ==" not in line]
    return dict(sorted(versions.items())) | _system()


def _name(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def _system() -> dict[str, str]:
    blas = np.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return {
        "python": platform.python_version(),
        "platform": platform.platform(terse=True),
        "blas": f"{blas.get('name', 'unknown')} {blas.get('version', '')}".strip(),
    }
