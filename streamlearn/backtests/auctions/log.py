"""Read an auction log: click, price per 1,000, predicted click rate and, optionally, the hour."""

import re
from array import array
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.jsonlines import read_batches

MAX_AUCTIONS = 5_000_000  # the log is held in memory
MAX_CLICKS = 20_000  # the optimum's time grows with their square
MAX_PERIODS = 2400
EVEN_PERIODS = 48  # for a log without hours: enough to learn in, with a few clicks in each
MICROS_PER_PRICE = 1000  # a price is for 1,000 impressions
COLUMNS = (  # name, highest value, whether it is whole, and those in words
    ("click", 1, True, "0 or 1"),
    ("price", 1e6, False, "a number from 0 to 1000000"),
    ("predicted click rate", 1, False, "a number from 0 to 1"),
    ("hour", 1e12, True, "a whole number, 0 or more"),
)
_NUMBER = re.compile(rb"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_QUOTED_BYTES = 40


class Auctions(NamedTuple):
    """One period's auctions in logged order. Money is in whole micros, so sums are exact."""

    clicks: NDArray[np.float64]
    costs: NDArray[np.float64]
    rates: NDArray[np.float64]
    winning_bids: NDArray[np.float64]  # the lowest max CPC that wins each


def read_auctions(path: Path) -> list[Auctions]:
    """The log by period. A new one begins wherever the hour changes."""
    table = _read_table(path)
    clicks, rates = table[:, 0], table[:, 2]
    costs = np.rint(table[:, 1] * MICROS_PER_PRICE)
    if clicks.sum() > MAX_CLICKS:
        raise StreamlearnError(f"{path}: over the limit of {MAX_CLICKS:,} clicks. Use a part.")
    if not costs.any() or not rates.any():
        raise StreamlearnError(
            f"{path}: every price, or every predicted click rate, is 0. Check that the columns are "
            "click, price and predicted click rate, in that order."
        )
    with np.errstate(divide="ignore", over="ignore"):
        bids = np.divide(costs, rates, out=np.zeros_like(costs), where=costs > 0)
    bids = np.ceil(bids * (1 - 1e-14))  # an exact tie wins, whatever the division's rounding
    cuts: int | list[int] = min(EVEN_PERIODS, len(table))
    if table.shape[1] == len(COLUMNS):
        cuts = [int(at) + 1 for at in np.flatnonzero(np.diff(table[:, 3]))]
        if len(cuts) >= MAX_PERIODS:
            cause = (
                f"the hour changes {len(cuts):,} times, and the limit is {MAX_PERIODS:,} periods"
            )
            raise StreamlearnError(f"{path}: {cause}; is the log in time order?")
    columns = (np.array_split(column, cuts) for column in (clicks, costs, rates, bids))
    return [Auctions(*period) for period in zip(*columns, strict=True)]


def _read_table(path: Path) -> NDArray[np.float64]:
    values, width = array("d"), 0
    with path.open("rb") as stream:
        for number, line in chain.from_iterable(read_batches(stream)):
            fields = _split(line)
            if not fields or not (width or any(map(_NUMBER.fullmatch, fields))):
                continue  # an empty row, or a header
            try:
                values.extend(_parse(fields, width))
            except ValueError as error:
                raise StreamlearnError(f"{path}, line {number}: {error}") from None
            width = len(fields)
            if len(values) > MAX_AUCTIONS * width:
                raise StreamlearnError(
                    f"{path}: over the limit of {MAX_AUCTIONS:,} auctions. Use a part."
                )
    if not width:
        raise StreamlearnError(
            f"{path}: it holds no auctions. Expected rows of click, price and predicted click rate."
        )
    return np.frombuffer(values).reshape(-1, width)


def _split(line: bytes) -> list[bytes]:
    for mark in (b"\t", b";", b","):
        if mark in line:
            row = line.rstrip(mark + b' "')
            return [field.strip(b' "') for field in row.split(mark)] if row else []
    return line.split()


def _parse(fields: list[bytes], width: int) -> list[float]:
    if len(fields) not in ((width,) if width else (3, 4)):
        names = ", ".join(column[0] for column in COLUMNS[: width or None])
        raise ValueError(f"expected {width or '3 or 4'} columns ({names}), got {len(fields)}")
    row = []
    for field, (name, most, whole, expected) in zip(fields, COLUMNS, strict=False):
        try:
            value = float(field)
        except ValueError:
            value = np.nan
        if not 0 <= value <= most or (whole and value % 1):
            text = field[:_QUOTED_BYTES].decode(errors="replace")
            hint = "; write decimals with a point, and no other marks" if "," in text else ""
            raise ValueError(f"the {name} must be {expected}, got {text!r}{hint}")
        row.append(value)
    return row
