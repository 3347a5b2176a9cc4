"""Whether the `avro` extra is installed."""

from importlib.util import find_spec

from streamlearn.errors import missing_extra

NO_AVRO = str(missing_extra("Avro", "avro"))


def has_avro() -> bool:
    return find_spec("fastavro") is not None
