"""What the simulation takes from scipy, which is an extra."""

from streamlearn.errors import StreamlearnError

try:
    from scipy.optimize import linprog, minimize
    from scipy.special import stdtrit
except ImportError:
    raise StreamlearnError(
        "simulating needs scipy; install it with: pip install 'streamlearn[backtest]'"
    ) from None

__all__ = ["linprog", "minimize", "stdtrit"]
