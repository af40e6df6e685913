"""What turns up while a session is checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from tmsvault.errors import Invalid
from tmsvault.formats.errors import FormatError
from tmsvault_schemas.problems import Problem


@dataclass
class Findings:
    """Problems are collected, not raised, so that the user gets them all at once.

    Problems go to the uploader and may quote anything. What is inferred and the warnings are
    kept for everyone to read, so they never hold a file's name or a vendor's free text.
    """

    manifest_name: str = "session.yaml"
    problems: list[Problem] = field(default_factory=list)
    inferred: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, field: str | None, message: str, remedy: str, file: str | None = None) -> None:
        """Note a problem in a file, or else in the manifest."""
        file = file or self.manifest_name
        self.problems.append(Problem(file=file, field=field, message=message, remedy=remedy))

    @contextmanager
    def reading(self, file: str, field: str, *, options_at: str | None = None) -> Iterator[None]:
        """Note it, and go on, if a file cannot be read. ``options_at`` holds its options."""
        try:
            yield
        except FormatError as error:
            if error.option and options_at:
                field = f"{options_at}.{error.option}"
            self.problems.append(error.as_problem(file, field))

    def raise_if_refused(self) -> None:
        """End the ingest if there is any problem."""
        if self.problems:
            count = f"{len(self.problems)} problem{'s' if len(self.problems) > 1 else ''}"
            raise Invalid(f"The session has {count}. Nothing was stored.", self.problems)
