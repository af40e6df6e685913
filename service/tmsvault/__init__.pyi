from .client.client import Client
from .client.queries import QueryWarning
from .errors import VaultError

__all__ = ["Client", "QueryWarning", "VaultError"]
