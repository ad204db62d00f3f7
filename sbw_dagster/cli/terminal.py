"""Messages to standard error and tables to standard output, with users' text kept as text."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

from sbw_dagster.report.csv_text import csv_text

if TYPE_CHECKING:
    import pandas as pd

console = Console(stderr=True, markup=False, emoji=False, highlight=False)

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: object, style: str | None = None) -> None:
    """Lines are left for the terminal to wrap, so that a path can be copied whole."""
    console.print(printable(text), style=style, soft_wrap=True)


def printable(text: object) -> str:
    """A control character in a label could drive the terminal."""
    return _CONTROLS.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table for people to read, beside the messages."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for header in headers:
        table.add_column(printable(header), overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def write_table(frame: "pd.DataFrame") -> None:
    write_csv(csv_text(frame))


def write_csv(text: str) -> None:
    sys.stdout.write(text)
