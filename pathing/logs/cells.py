"""Splits the lines of a table into cells, and reads numbers as spreadsheets write them."""

import csv
import math
import re
import unicodedata

# A space stands for any run of blanks.
SEPARATORS = (",", ";", "\t", "|", " ")
MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
# Quotes, Excel's ="..." wrapper, blanks and zero-width characters.
DECORATION = re.compile(r"""[\s"'=\u2019\u200b-\u200f]""")


def split_cells(line: str, separator: str) -> list[str]:
    """A line is split on its own, so that a stray quote cannot swallow the rows after it."""
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def column_key(cell: str) -> str:
    """A column's name as bare letters and digits: `Speed (km/h)` and `speed_kmh` are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell)).casefold()


def _plain_spelling(cell: str, unit: str) -> str:
    text = DECORATION.sub("", unicodedata.normalize("NFKC", cell)).casefold()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").removesuffix(unit)
    # Of a comma and a point, the later is the decimal mark and the other groups thousands.
    if text.rfind(",") > text.rfind("."):
        return text.replace(".", "").replace(",", ".")
    return text.replace(",", "")


def read_number(cell: str, unit: str) -> float | None:
    """None if the cell marks a missing value. Raises ValueError if it is no finite number."""
    if not cell:
        return None
    try:
        if math.isfinite(number := float(cell)):
            return number
    except ValueError:
        pass
    text = _plain_spelling(cell, unit)
    if text in MISSING:
        return None
    if not math.isfinite(number := float(text)):
        raise ValueError(cell)
    return number
