"""From a file to a report."""

import csv
from datetime import date
from pathlib import Path

from streamlearn.errors import StreamlearnError
from streamlearn.reports.options import ReadOptions
from streamlearn.reports.report import Report

HEADERS = {"spend": "Cost", "conversions": "Conversions", "revenue": "Conv. value"}


def read_report(path: Path, options: ReadOptions = ReadOptions()) -> Report:  # noqa: B008
    """Read a plain CSV with Google's English headers and ISO dates."""
    days: dict[date, dict[str, dict[str, float]]] = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        metrics = tuple(name for name, header in HEADERS.items() if header in rows[0])
        for row in rows:
            day = days.setdefault(date.fromisoformat(row["Day"]), {})
            sums = day.setdefault(row.get("Campaign", ""), dict.fromkeys(metrics, 0.0))
            for name in metrics:
                sums[name] += float(row[HEADERS[name]])
    except (OSError, ValueError, LookupError) as error:
        raise StreamlearnError(f"{path}: {error}") from error
    currency = options.currency or rows[0].get("Currency code")
    return Report(dict(sorted(days.items())), metrics, currency, options.platform, rows=len(rows))
