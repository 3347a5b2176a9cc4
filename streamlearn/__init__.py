"""Learn ad levers online, under budget and ROI constraints that always hold.

The names exported here are the Python API. Every other module is internal unless docs/ names it.
"""

from streamlearn.engine import Engine
from streamlearn.errors import StateError, StreamlearnError

__all__ = ["Engine", "StateError", "StreamlearnError"]
