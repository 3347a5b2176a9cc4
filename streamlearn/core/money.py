"""Money is counted in whole micros, so that sums and comparisons are exact."""

MICROS = 1_000_000
MONEY_METRICS = frozenset({"spend", "revenue"})


def to_micros(amount: float) -> int:
    return round(amount * MICROS)


def from_micros(micros: float) -> float:
    return micros / MICROS


def show(amount: float) -> str:
    """An amount for a message.

    >>> show(1250.0), show(0.000125)
    ('1,250', '0.000125')
    """
    return f"{amount:,.6f}".rstrip("0").rstrip(".")
