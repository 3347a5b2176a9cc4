"""A column of figures, and what its points and commas mean."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.numbers import Number, StoredNumber, read_number
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.vocabulary import quote

MARKS = {"point": ".", "comma": ","}
# Spanish is missing: Mexico and Spain differ. French groups thousands with a space.
THOUSANDS_MARKS = {"en": ",", "ja": ",", "ko": ",", "zh": ",", "zh_Hant": ",", "de": ".", "pt": "."}

_API_FIELD = re.compile(r"[a-z]+(?:[._][a-z][a-zA-Z0-9]*)+")

Floats = NDArray[np.float64]


@dataclass
class FigureColumn:
    """Values such as 1.234 are kept as fractions, and scaled once the whole column is known."""

    header: str
    values: "array[float]" = field(default_factory=lambda: array("d"))
    unsure: dict[str, "array[int]"] = field(default_factory=dict)
    """For each mark, the indexes of the values that depend on its meaning."""
    examples: dict[str, str] = field(default_factory=dict)
    """For each mark, the first such cell."""
    proofs: dict[str, str] = field(default_factory=dict)
    """For each mark, the first cell that shows it to be the decimal mark."""

    def add(self, number: Number, text: str, line: int) -> None:
        if mark := number.mark:
            seen = self.examples if number.unsure else self.proofs
            if mark not in seen:
                seen[mark] = f"{quote(text)} in row {line}"
            if number.unsure:
                self.unsure.setdefault(mark, array("i")).append(len(self.values))
        self.values.append(number.value)

    def resolve(self, given: str | None, elsewhere: set[str], whole: bool, grouping: str) -> Floats:
        """The values, with the decimal mark taken from the first of these that tells it.

        That is the flag `given`, the column's other cells, its holding only `whole` numbers, the
        marks known from `elsewhere`, and the `grouping` mark of the export's language.
        """
        decimal = {MARKS[given]} if given else set(self.proofs)
        if given and (against := set(self.proofs) - decimal):
            proof = self.proofs[against.pop()]
            raise StreamlearnError(
                f"{quote(self.header)} has {proof}, so --decimal {given} is wrong"
            )
        if len(decimal) > 1:
            both = " and ".join(self.proofs.values())
            raise StreamlearnError(f"{quote(self.header)} mixes decimal marks: {both}; correct one")
        if not decimal and not whole and len(elsewhere) == 1:
            decimal = elsewhere
        values = np.frombuffer(self.values, dtype=np.float64)
        for mark, places in self.unsure.items():
            if not (decimal or whole or (mark == grouping and not elsewhere)):
                raise StreamlearnError(
                    f"{quote(self.header)} has {self.examples[mark]}, where {mark!r} may mark "
                    "decimals or thousands; pass --decimal point or --decimal comma"
                )
            if mark not in decimal:
                at = np.asarray(places)
                values[at] = np.round(values[at] * 1000)
        return values


def marks_in_sample(table: Table) -> set[str]:
    """The decimal marks that any column proves in the first rows, rates and averages included."""
    cells = (cell for row in table.sample for cell in row if not isinstance(cell, StoredNumber))
    numbers = (read_number(cell.removesuffix("%")) for cell in cells)
    return {number.mark for number in numbers if number and number.mark and not number.unsure}


def api_marks(header: str, delimiter: str | None) -> set[str]:
    """The point, under a name such as metrics.conversions: an API writes numbers in one way."""
    return {"."} if delimiter == "," and _API_FIELD.fullmatch(header) else set()


def grouping_mark(language: str | None, delimiter: str | None) -> str:
    """The mark that surely separates thousands in the headers' language, or "" if none does."""
    mark = THOUSANDS_MARKS.get(language or "", "")
    # Spreadsheets separate cells with semicolons just where the comma is the decimal mark.
    return "" if mark == "," and delimiter == ";" else mark
