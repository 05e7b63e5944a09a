"""Parses numbers as spreadsheets and locales write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "-", "--", "\u2013", "\u2014", "\u221e", "?"}
MISSING |= {"na", "n/a", "#n/a", "nan", "null", "none", "nodata"}
# A mark that is not followed by exactly three digits can only be the decimal one.
DECIMAL_MARK = re.compile(r"\d([.,])(\d{1,2}|\d{4,})\s*$")
DIGITS_THEN_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)(°?[nsew]?|[^\d]{1,12})")


def thousands_mark(cells: Iterable[str]) -> str:
    """Returns the thousands mark: whichever of . and , is not the decimal mark, or "" if the cells do not show it."""
    marks = {found[1] for cell in cells if (found := DECIMAL_MARK.search(cell))}
    return ({".", ","} - marks).pop() if len(marks) == 1 else ""


def number(cell: object, thousands: str = "") -> float:
    """Parses a number. Returns NaN for a missing value, and raises ValueError for any other text."""
    if isinstance(cell, str) and thousands and thousands in cell:
        cell = re.sub(rf"(?<=\d)[{thousands}](?=\d{{3}}(?!\d))", "", cell)
    try:
        value = float(cell) if isinstance(cell, str | int | float) and not isinstance(cell, bool) else None
    except (ValueError, OverflowError):
        value = None
    if value is None:
        text = re.sub(r"[\s'\u2019\"=]", "", unicodedata.normalize("NFKC", str(cell)[:64]))
        text = text.replace("\u2212", "-").lower()
        if text in MISSING:
            return math.nan
        if not (found := DIGITS_THEN_UNIT.fullmatch(re.sub(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", text))):
            raise ValueError(text)
        value = float(found[1].replace(",", ".")) * (-1 if found[2] in ("°s", "°w", "w") else 1)
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(number(cell))
    except ValueError:
        return False
