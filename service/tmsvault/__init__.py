"""tmsvault: TMS-EEG and TMS-EMG sessions as BIDS, analyses with provenance, and cohorts."""

from tmsvault.client.client import Client
from tmsvault.client.queries import QueryWarning
from tmsvault.errors import VaultError

__all__ = ["Client", "QueryWarning", "VaultError"]
