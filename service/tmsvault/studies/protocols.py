"""A study's protocol. Changing it changes no stored session."""

from tmsvault.accounts.access import Caller, open_study
from tmsvault.accounts.audit import audit
from tmsvault.vault import Vault
from tmsvault_schemas.protocol import Protocol


def describe_protocol(vault: Vault, caller: Caller, *, study: str) -> Protocol:
    """The defaults of a study's manifests. Uploaders need them, and may see them."""
    with vault.read() as db:
        return Protocol.model_validate(open_study(db, caller, "see", study).protocol or {})


def set_protocol(vault: Vault, caller: Caller, *, study: str, protocol: Protocol) -> Protocol:
    """Replace the protocol. An empty one removes it."""
    with vault.write() as db:
        row = open_study(db, caller, "manage", study)
        row.protocol = protocol.content() or None
        audit(db, "study.protocol", user_id=caller.user_id, study_id=row.id)
    return protocol
