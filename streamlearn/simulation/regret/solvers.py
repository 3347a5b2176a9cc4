"""What the hindsight optimum takes from scipy, which is an extra."""

from types import ModuleType

from streamlearn.errors import StreamlearnError


def solvers() -> ModuleType:
    """`scipy.optimize`, imported on use so that the rest of the package works without it."""
    try:
        import scipy.optimize
    except ImportError:
        raise StreamlearnError(
            "simulating needs scipy; install it with: pip install 'streamlearn[backtest]'"
        ) from None
    module: ModuleType = scipy.optimize
    return module
