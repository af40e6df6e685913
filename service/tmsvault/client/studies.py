"""The client's calls about studies."""

from tmsvault.client.connection import Connection
from tmsvault_schemas.studies import StudyInfo


class StudyCalls:
    """Studies."""

    _connection: Connection

    def create_study(self, name: str, *, description: str | None = None) -> StudyInfo:
        """Make an empty study."""
        body = {"name": name, "description": description}
        return self._connection.call(StudyInfo, "POST", "studies", json=body)

    def studies(self) -> list[StudyInfo]:
        """The studies that the token can see."""
        return list(self._connection.pages(StudyInfo, "studies"))
