"""A report as text."""

from collections.abc import Iterable

import rich.box
import rich.table
from rich.console import Console

from overhaul.reports.parts import Picture, Section, Table


def render(sections: Iterable[Section]) -> None:
    """Print sections with a blank line between them, and without their pictures."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # in a pipe or a file, a row stays on one line
    texts = ([part for part in section.parts if not isinstance(part, Picture)] for section in sections)
    for number, parts in enumerate(filter(None, texts)):
        if number:
            console.print()
        for part in parts:
            console.print(_ruled(part) if isinstance(part, Table) else part)


def _ruled(table: Table) -> rich.table.Table:
    ruled = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in table.header:
        ruled.add_column(title, overflow="fold")
    for row in table.rows:
        ruled.add_row(*row)
    return ruled
