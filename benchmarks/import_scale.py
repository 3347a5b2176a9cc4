"""Whether `streamlearn import` reads a million rows in under 500 MB, in time linear in the rows.

    python benchmarks/import_scale.py [--rows N] [--xlsx]

It exits 1 if a sum is wrong or a peak is over the limit.
"""

import argparse
import csv
import json
import random
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
from replay_scale import MEASURE

MAX_MEGABYTES = 500
GROWTH = 10
DAYS = 500
HEADER = ["Day", "Campaign", "Keyword", "Currency", "Cost", "Clicks", "Conversions", "Conv. value"]
# Rows to a campaign's day. With one, nothing adds up and every row stays in the result.
SHAPES = {"keywords": 100, "campaign days": 1}


def export_rows(count, keywords):
    draws = random.Random(0)
    for row in range(count):
        rest, day = divmod(row, DAYS)
        campaign, keyword = divmod(rest, keywords)
        yield [
            date(2025, 1, 1) + timedelta(day),
            f"Campaign {campaign}",
            f"keyword {keyword} shoes",
            "EUR",
            draws.randrange(300_000) / 100,
            draws.randrange(900),
            draws.randrange(2_000) / 100,
            draws.randrange(900_000) / 100,
        ]


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER)
        for row in rows:
            writer.writerow(f"{cell:,.2f}" if isinstance(cell, float) else cell for cell in row)


def write_xlsx(path, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADER)
    for row in rows:
        sheet.append(row)
    book.save(path)


def measure(path, count, keywords):
    """Seconds, peak megabytes, and whether the spend came out right."""
    (write_xlsx if path.suffix == ".xlsx" else write_csv)(path, export_rows(count, keywords))
    cents = sum(round(row[HEADER.index("Cost")] * 100) for row in export_rows(count, keywords))
    command = [sys.executable, "-m", "streamlearn", "import", str(path), "--summary"]
    began = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", MEASURE, *command], check=True, capture_output=True, text=True
    )
    seconds = time.perf_counter() - began
    summary, _, kibibytes = run.stdout.strip().rpartition("\n")
    return seconds, int(kibibytes) * 1024 / 1e6, round(json.loads(summary)["spend"] * 100) == cents


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--xlsx", action="store_true", help="workbooks, which take minutes")
    arguments = parser.parse_args()
    passed = True
    with TemporaryDirectory() as folder:
        path = Path(folder, "report.xlsx" if arguments.xlsx else "report.csv")
        for shape, keywords in SHAPES.items():
            tenth, _, _ = measure(path, arguments.rows // GROWTH, keywords)
            seconds, peak, right = measure(path, arguments.rows, keywords)
            passed &= right and peak < MAX_MEGABYTES
            print(
                f"{shape}: {arguments.rows:,} rows in {seconds:.1f} s "
                f"({seconds / tenth:.1f} × a tenth of them), peak {peak:.0f} MB, "
                f"spend {'right' if right else 'WRONG'}",
                flush=True,
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
