"""A table as a CSV file that a spreadsheet opens as it is meant."""

import csv
from collections.abc import Mapping, Sequence
from io import StringIO
from typing import Any

from .._display import printable
from .._records import json_value


def csv_bytes(columns: Mapping[str, Sequence[Any]]) -> bytes:
    """The file of a table with one header row."""
    return csv_file(csv_text([list(columns), *zip(*columns.values(), strict=True)]))


def csv_text(rows: Sequence[Sequence[Any]]) -> str:
    """What is not available is an empty cell."""
    # Quoting all text keeps it in one cell where a spreadsheet splits at semicolons.
    has_semicolon = any(isinstance(cell, str) and ";" in cell for row in rows for cell in row)
    quoting: Any = csv.QUOTE_NONNUMERIC if has_semicolon else csv.QUOTE_MINIMAL
    buffer = StringIO()
    writer = csv.writer(buffer, lineterminator="\n", quoting=quoting)
    writer.writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def csv_file(text: str) -> bytes:
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return json_value(value)
    text = printable(value)
    # A spreadsheet runs what starts like a formula; the apostrophe keeps it text.
    return f"'{text}" if value.lstrip().startswith(("=", "+", "-", "@")) else text
