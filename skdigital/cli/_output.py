"""Results as a table, JSON or CSV, on standard output or in a file."""

import json
import math
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from .._display import printable, with_error
from .._records import json_value
from ..analysis import csv_file, csv_text
from ..io import check_writable, replacing

# For a terminal that lacks them.
_SYMBOLS = {"×": "x", "±": "+-", "²": "^2", "³": "^3", "µ": "u"}


class Printed(str):
    """A number that is already rounded for people. A table aligns it like other numbers."""


@dataclass(frozen=True)
class Table:
    """Rows under a header. Numbers are printed to six digits; None and NaN as a dash."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, object]], columns: Sequence[str] = ()) -> "Table":
        """The table of rows that name their columns, which need not all have the same."""
        header = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
        return cls(header, [[row.get(name) for name in header] for row in rows])


@dataclass(frozen=True)
class Report:
    """One result in each format.

    Attributes
    ----------
    record
        For JSON. It may hold NumPy values; NaN becomes null.
    rows
        For CSV.
    text
        For people: lines and tables. An empty line is a gap. By default, the table of `rows`.
    summary
        For people, when several files share one table. By default, `rows`.
    footer
        Lines below that shared table; those that files have in common are printed once.
    columns
        The first columns of `rows`, which give a header where there is no row.
    """

    record: Mapping[str, Any]
    rows: Sequence[Mapping[str, Any]]
    text: Sequence[str | Table] = ()
    summary: Sequence[Mapping[str, Any]] = ()
    footer: Sequence[str] = ()
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Output:
    """Where results go, and in which format."""

    format: str | None = None
    path: Path | None = None

    def __post_init__(self) -> None:
        if self.path in (Path("-"), Path("/dev/stdout")):
            object.__setattr__(self, "path", None)
        if self.format is None:
            suffix = self.path.suffix.lower()[1:] if self.path else ""
            object.__setattr__(self, "format", suffix if suffix in ("json", "csv") else "table")
        if self.path:
            check_writable(self.path)

    def write(self, report: Report) -> None:
        """Give out a single result."""
        table = Table.of(report.rows, report.columns) if self.format != "json" else Table((), ())
        self._emit(report.record, table, report.text or [table])

    def write_several(self, reports: Sequence[tuple[str, Report]], heading: Sequence[str]) -> None:
        """Give out the results of several named files as one table, or one JSON list."""
        rows = [
            {"file": name, **row}
            for name, report in reports
            for row in ((report.summary or report.rows) if self.format == "table" else report.rows)
        ]
        table = Table.of(rows, () if rows else ["file", *reports[0][1].columns])
        footer = dict.fromkeys(line for _, report in reports for line in report.footer)
        records = [{"file": name, **report.record} for name, report in reports]
        self._emit(records, table, [*heading, "", table, *(["", *footer] if footer else [])])

    def _emit(self, record: object, table: Table, blocks: Sequence[str | Table]) -> None:
        if self.format == "json":
            text = json.dumps(json_value(record), indent=2, allow_nan=False) + "\n"
        elif self.format == "csv":
            text = csv_text([table.header, *table.rows])
        else:
            text = "".join(f"{line}\n" for block in blocks for line in _lines(block))
        if self.path is None:
            encoding = sys.stdout.encoding or "utf-8"
            for symbol, spelled in _SYMBOLS.items():
                if not symbol.encode(encoding, "ignore"):
                    text = text.replace(symbol, spelled)
            click.echo(text.encode(encoding, "backslashreplace").decode(encoding), nl=False)
            return
        content = text.encode("utf-8", "backslashreplace")
        with replacing(self.path) as temporary:
            temporary.write_bytes(csv_file(text) if self.format == "csv" else content)


def format_number(value: object, error: float | None = None) -> str:
    """A value with its standard error and no more digits than that supports; without one, six."""
    value = json_value(value)
    if isinstance(value, float):
        return with_error(value, math.nan if error is None else error)
    return "-" if value is None else str(value)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _lines(block: str | Table) -> list[str]:
    """Aligned columns that are never wrapped or cut, so that no digit is lost."""
    if isinstance(block, str):
        return [printable(line) for line in block.split("\n")]
    columns = []
    for index, title in enumerate(block.header):
        values = [row[index] for row in block.rows]
        cells = [printable(format_number(value)) for value in [title, *values]]
        width = max(map(_width, cells))
        cells.insert(1, "-" * width)
        left = any(isinstance(value, str) and not isinstance(value, Printed) for value in values)
        pads = [" " * (width - _width(cell)) for cell in cells]
        columns.append([c + p if left else p + c for c, p in zip(cells, pads, strict=True)])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
