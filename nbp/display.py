"""Reports that print as tables, in a terminal and in a Jupyter notebook."""

import html
import io
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

WIDTH = 200  # In characters. A table takes only the width that it needs, up to this limit.


class Table(NamedTuple):
    """A table of text. The first column is aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        table = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="right" if index else "left", no_wrap=index > 0)
        for row in self.rows:
            table.add_row(*map(Text, row))
        buffer = io.StringIO()
        Console(file=buffer, width=WIDTH, color_system=None, force_jupyter=False).print(table)
        lines = [self.title, *buffer.getvalue().splitlines()]
        return "\n".join(line.rstrip() for line in lines).strip("\n")

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(x)}</{tag}>' for x in cells)}</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f"<table>{caption}{row(self.header, 'th')}{body}</table>"


class Report(ABC):
    """An object that shows itself as tables and paragraphs."""

    @abstractmethod
    def _parts(self) -> Sequence[Table | str]: ...

    def __repr__(self) -> str:
        return "\n\n".join(x if isinstance(x, str) else x.text() for x in self._parts() if x)

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<pre>{html.escape(x)}</pre>" if isinstance(x, str) else x.html()
            for x in self._parts()
            if x
        )
