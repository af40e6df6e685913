"""The data that crosses tmsvault's layers and its API, as pydantic models."""

from tmsvault_schemas.manifest import Manifest
from tmsvault_schemas.problems import Problem
from tmsvault_schemas.receipt import Receipt

__all__ = ["Manifest", "Problem", "Receipt"]
