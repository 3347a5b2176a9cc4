"""The worker's log, on standard error."""

import logging

# While a broker is down, aiokafka reports every retry: hundreds of lines a second.
REPEAT_SECONDS = 30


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


def configure_logging(verbose: bool) -> None:
    """Show the worker's own messages and the libraries' errors; if `verbose`, everything."""
    handler = logging.StreamHandler()
    if not verbose:
        handler.addFilter(RepeatFilter())
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(name)s: %(message)s",
        level=logging.INFO if verbose else logging.ERROR,
        handlers=[handler],
    )
    logging.getLogger("streamlearn.worker").setLevel(logging.INFO)
