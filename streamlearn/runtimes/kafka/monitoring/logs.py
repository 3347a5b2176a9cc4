"""The worker's log, on standard error: a JSON object a line, or text for a person."""

import json
import logging
import re
from collections.abc import Collection
from datetime import UTC, datetime

# While a broker is down, aiokafka reports every retry: hundreds of lines a second.
REPEAT_SECONDS = 30
HIDDEN = "***"

# Whatever else a record has was passed as `extra`, and becomes a field.
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}
# Tokens come and go, so they are known by their place in a login.
_TOKEN = re.compile(r"(?<=auth=Bearer )[!-\[\]-~]+")


class RepeatFilter(logging.Filter):
    """Lets each of the Kafka client's messages through once in `REPEAT_SECONDS`."""

    def __init__(self) -> None:
        super().__init__()
        self._last_shown: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        origin = record.pathname, record.lineno
        last = self._last_shown.get(origin)
        if last is not None and 0 <= record.created - last < REPEAT_SECONDS:
            return False
        self._last_shown[origin] = record.created
        return True


class Formatter(logging.Formatter):
    """Either format. Nothing should log a secret; one that a library lets slip is blanked."""

    def __init__(self, as_json: bool, secrets: Collection[str] = ()) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = [secret for secret in secrets if secret]

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message = self._blank(record.getMessage())
        trace = self._blank(self.formatException(record.exc_info)) if record.exc_info else None
        if not self._as_json:
            lines = [f"{time} {record.levelname} {record.name}: {message}"]
            return "\n".join(map(_escaped, lines + (trace or "").splitlines()))
        fields: dict[str, object] = {"time": time, "level": record.levelname.lower()}
        fields |= {"logger": record.name, "message": message}
        for name, value in vars(record).items():
            if name not in _BUILT_IN:
                fields.setdefault(name, value if isinstance(value, int) else self._blank(value))
        return json.dumps(fields | ({"exception": trace} if trace else {}))

    def _blank(self, value: object) -> str:
        text = str(value)
        for secret in self._secrets:
            text = text.replace(secret, HIDDEN)
        return _TOKEN.sub(HIDDEN, text)


def _escaped(line: str) -> str:
    return line if line.isprintable() else repr(line)[1:-1]


def configure_logging(*, verbose: bool, as_json: bool, secrets: Collection[str] = ()) -> None:
    """Show the worker's own messages and the libraries' errors; if `verbose`, their INFO too."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json, secrets))
    if not verbose:
        handler.addFilter(RepeatFilter())
    # Never DEBUG, at which aiokafka prints its requests, a login's among them.
    logging.basicConfig(level=logging.INFO if verbose else logging.ERROR, handlers=[handler])
    logging.getLogger("httpx2").setLevel(logging.ERROR)  # it logs URLs, whose query may be secret
    logging.captureWarnings(True)
    logging.getLogger("streamlearn.worker").setLevel(logging.INFO)
