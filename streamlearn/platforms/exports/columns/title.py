"""What the lines above the header say."""

import re
from dataclasses import dataclass, field

from streamlearn.platforms.exports.cells.dates import LONGEST, Candidates, read_date
from streamlearn.platforms.exports.cells.signs import Currencies, currencies_of
from streamlearn.platforms.exports.vocabulary import WORDS, fold, plain

_KEYS = {fold(word): key for key, words in WORDS["title"].items() for word in words}
_BETWEEN = re.compile(r"[-–—~〜,]| (?:to|bis|al?|au|até) ")
_COUNT = re.compile(r"\d{1,9}")


@dataclass
class Title:
    start: Candidates = field(default_factory=dict)
    end: Candidates = field(default_factory=dict)
    currencies: Currencies | None = None
    aggregation: str = ""
    """Microsoft's word for what a row covers, folded."""
    incomplete: bool = False
    rows: int = 0
    keys: list[str] = field(default_factory=list)

    @property
    def is_daily(self) -> bool:
        return self.aggregation.startswith(("da", "hour"))


def read_title(lines: list[list[str]]) -> Title:
    title = Title()
    for cells in lines:
        filled = [plain(cell) for cell in cells if cell.strip()]
        line = ", ".join(filled)
        name, _, value = line.partition(":")
        if fold(filled[0]) in _KEYS:
            name, value = filled[0], ", ".join(filled[1:])
        title.keys.append(name)
        value = value.strip(" ,")
        match _KEYS.get(fold(name)):
            case "start":
                title.start = read_date(value)
            case "end":
                title.end = read_date(value)
            case "range":
                title.start, title.end = read_range(value) or (read_date(value),) * 2
            case "currency":
                title.currencies = currencies_of(value)
            case "aggregation":
                title.aggregation = fold(value)
            case "incomplete":
                title.incomplete = fold(value) == "true"
            case "rows" if _COUNT.fullmatch(value):
                title.rows = int(value)
            case _:  # A lone date here may be the day of the export, so only a range counts.
                if not title.start and (span := read_range(line)):
                    title.start, title.end = span
    return title


def read_range(text: str) -> tuple[Candidates, Candidates] | None:
    """The two ends of a text such as "1 March 2026 - 3 March 2026"."""
    if len(text) <= 2 * LONGEST:
        for gap in _BETWEEN.finditer(text):
            start, end = read_date(text[: gap.start()]), read_date(text[gap.end() :])
            if start and end:
                return start, end
    return None
