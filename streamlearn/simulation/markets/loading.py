"""A market from its name on the command line."""

import os
import pkgutil
import sys
from typing import cast

from streamlearn.errors import StreamlearnError
from streamlearn.simulation.markets import MARKETS, Market


def load_market(name: str) -> Market:
    """A built-in one, or `module:attribute`: a market, or a class or function that gives one."""
    if name in MARKETS:
        return MARKETS[name]
    if ":" not in name:
        raise StreamlearnError(
            f"market: expected one of {', '.join(MARKETS)}, or module:attribute, got {name!r}"
        )
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())  # as `python -m` does, and an installed script does not
    try:
        found = pkgutil.resolve_name(name)
        if isinstance(found, type) or (callable(found) and not isinstance(found, Market)):
            found = found()
    except Exception as error:
        raise StreamlearnError(f"market: cannot load {name!r}: {error!r}") from error
    return cast(Market, found)  # `simulate` checks that it is one
