"""The client, put together from its groups of calls."""

from typing import Self

from tmsvault.client.accounts import AccountCalls
from tmsvault.client.connection import Connection
from tmsvault.client.credentials import find_credentials
from tmsvault.client.provenance import ProvenanceCalls
from tmsvault.client.queries import QueryCalls
from tmsvault.client.studies import StudyCalls
from tmsvault.client.thresholds import ThresholdCalls
from tmsvault.client.uploads import UploadCalls


class Client(StudyCalls, UploadCalls, ProvenanceCalls, QueryCalls, ThresholdCalls, AccountCalls):
    """A tmsvault server, from Python. Every failure is a ``VaultError``.

    Without arguments it uses ``TMSVAULT_URL`` and ``TMSVAULT_TOKEN``, or else the server that
    runs under this account.
    """

    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self._connection = Connection(*find_credentials(url, token))

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
