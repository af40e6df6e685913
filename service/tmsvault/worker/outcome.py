"""How one attempt at a job ended."""

from typing import Literal, Self

from pydantic import BaseModel

from tmsvault_schemas.jobs import Failure


class Outcome(BaseModel):
    """``interrupted`` and ``released`` queue the job again; only the first counts against it."""

    status: Literal["succeeded", "skipped", "failed", "interrupted", "released"]
    failure: Failure | None = None

    @classmethod
    def failed(cls, message: str, kind: str = "error") -> Self:
        """A failure with no list of problems."""
        return cls(status="failed", failure=Failure(kind=kind, message=message, problems=[]))
