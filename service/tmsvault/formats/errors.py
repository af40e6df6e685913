"""How a reader says that it cannot read a file."""

from tmsvault_schemas.problems import Problem


class FormatError(Exception):
    """A file is not what it should be. The caller knows its name, and the field that named it."""

    def __init__(self, message: str, remedy: str = "Export or copy the file again.") -> None:
        super().__init__(f"{message} {remedy}")
        self.message = message
        self.remedy = remedy

    def as_problem(self, file: str, field: str | None = None) -> Problem:
        """The same, placed."""
        return Problem(file=file, field=field, message=self.message, remedy=self.remedy)
