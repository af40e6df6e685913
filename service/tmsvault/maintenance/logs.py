"""The log of a server or worker: a line of JSON for each event on stderr, with no secret in it."""

import datetime
import json
import logging
import re
import sys

from tmsvault.settings import Settings

# Our tokens and sign-in codes, any bearer token, and the password in a URL.
_SECRETS = re.compile(r"tms[vc]_[\w-]{20,}|(?<=Bearer )\S+|(?<=://)[^\s/:@]*:\S*(?=@)")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class LogFormatter(logging.Formatter):
    """JSON for a collector, or plain text for a terminal."""

    def __init__(self, *, as_json: bool, secret: str | None) -> None:
        super().__init__()
        self._as_json = as_json
        self._secret = secret

    def format(self, record: logging.LogRecord) -> str:
        message = self._redact(record.getMessage().strip())
        facts = {
            name: value if isinstance(value, int | float) else self._redact(str(value))
            for name, value in vars(record).items()
            if name not in _STANDARD_FIELDS
        }
        if record.exc_info:
            facts["traceback"] = self._redact(self.formatException(record.exc_info))
        if not self._as_json:
            return " ".join([message, *(f"{name}={value}" for name, value in facts.items())])
        at = datetime.datetime.fromtimestamp(record.created, datetime.UTC).isoformat()
        level = record.levelname.lower()
        return json.dumps(
            {"at": at, "level": level, "logger": record.name, "message": message} | facts
        )

    def _redact(self, text: str) -> str:
        return _SECRETS.sub("***", text.replace(self._secret, "***") if self._secret else text)


def configure_logs(settings: Settings) -> None:
    """Send this process's log, and its libraries' warnings, to stderr."""
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormatter(as_json=not sys.stderr.isatty(), secret=settings.admin_token))
    handler.setLevel(settings.log_level.upper())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("tmsvault").setLevel(settings.log_level.upper())
    queue = logging.getLogger("dbos")
    queue.handlers, queue.propagate = [handler], False
    queue.setLevel(logging.ERROR)
