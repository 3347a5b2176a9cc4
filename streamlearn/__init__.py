"""Learn ad levers online, under budget and ROI constraints that always hold.

docs/reference/python.md lists the Python API. Everything else is internal.
"""

from typing import TYPE_CHECKING

from streamlearn.errors import StateError, StreamlearnError

if TYPE_CHECKING:
    from streamlearn.engine import Engine
else:

    def __getattr__(name: str) -> type:
        # On first use, so that the command line can set numpy's threads before it is loaded.
        if name != "Engine":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from streamlearn.engine import Engine

        return Engine


__all__ = ["Engine", "StateError", "StreamlearnError"]
