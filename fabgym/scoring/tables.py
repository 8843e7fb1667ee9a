"""A result's tables, for a terminal, a notebook, a paper or pandas."""

import html
import io
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from fabgym.core.errors import InputError, look_up, printable
from fabgym.core.extras import require_extra
from fabgym.core.markup import latex, markdown, one_line
from fabgym.core.terminal import Printable

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class TextTable:
    """Cells as they are to be read. The columns at the positions `text` hold words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text: tuple[int, ...] = (0,)
    caption: str = ""

    def __rich__(self) -> Group:
        table = plain_table(*self.header, text=tuple(self.header[place] for place in self.text))
        for row in self.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        return Group(*[Text(self.caption, "bold")] * bool(self.caption), table)

    def markdown(self) -> str:
        rule = [":--" if place in self.text else "--:" for place in range(len(self.header))]
        lines = [map(markdown, self.header), rule, *(map(markdown, row) for row in self.rows)]
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"{markdown(self.caption)}\n\n{table}".lstrip()

    def latex(self) -> str:
        def line(row: Sequence[str]) -> str:
            cells = (
                latex(cell) if is_text else re.sub(r"^-(?=\d)", "$-$", latex(cell))
                for cell, is_text in self._marked(row)
            )
            return " & ".join(cells) + r" \\"

        columns = "".join("l" if is_text else "r" for _, is_text in self._marked(self.header))
        body = [r"\toprule", line(self.header), r"\midrule", *map(line, self.rows), r"\bottomrule"]
        return "\n".join(
            [*_comments(self.caption), rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]
        )

    def html(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align: {"left" if is_text else "right"}">{_html(cell)}</{tag}>'
                for cell, is_text in self._marked(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        caption = f"<p>{_html(self.caption)}</p>" * bool(self.caption)
        body = "\n".join(line(row, "td") for row in self.rows)
        return f"{caption}<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"

    def _marked(self, row: Sequence[str]) -> Iterator[tuple[str, bool]]:
        return ((cell, place in self.text) for place, cell in enumerate(row))


@dataclass(frozen=True)
class Page:
    """All that a result shows. The first table is the main one."""

    title: str
    tables: Mapping[str, TextTable]
    notes: Sequence[str] = ()
    findings: Sequence[str] = ()  # they come before the tables, and the notes after

    def only(self, table: str | None) -> "Page":
        name = next(iter(self.tables)) if table is None else table
        return replace(self, tables={name: look_up("table", name, self.tables)})

    def __rich__(self) -> Printable:
        head = Text(self.title, "bold"), *map(Text, self.findings)
        return Printable(Group(*head, *self.tables.values(), *map(Text, self.notes)))

    def text(self) -> str:
        text = io.StringIO()
        Console(file=text, width=110, force_jupyter=False).print(self)
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # a Windows pipe has a code page
        return text.getvalue().rstrip().replace("─", "-").encode(encoding, "replace").decode(encoding)

    def markdown(self) -> str:
        head = f"**{markdown(self.title)}**", *map(markdown, self.findings)
        tables = (table.markdown() for table in self.tables.values())
        return "\n\n".join([*head, *tables, *map(markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        tables = "\n\n".join(table.latex() for table in self.tables.values())
        return "\n".join([*_comments(self.title, *self.findings), tables, *_comments(*self.notes)]) + "\n"

    def html(self) -> str:
        findings, notes = ([f"<p>{_html(line)}</p>" for line in each] for each in (self.findings, self.notes))
        tables = (table.html() for table in self.tables.values())
        parts = "\n".join([f"<p><b>{_html(self.title)}</b></p>", *findings, *tables, *notes])
        # Or else a notebook would set the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


class Tabular(ABC):
    """A result that has tables. A notebook shows them all."""

    @abstractmethod
    def _page(self, top: int | None = None) -> Page: ...

    @abstractmethod
    def _records(self) -> Mapping[str, Sequence[Mapping[str, Any]]]:
        """Each table's rows as numbers, the main table first. A row's first key names it."""

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """One table as a pandas data frame, with all its rows and unrounded numbers.

        Args:
            table: Such as "tool_groups" or "products". The default is the main table.
        """
        tables = self._records()
        return data_frame(look_up("table", next(iter(tables)) if table is None else table, tables))

    def to_markdown(self, table: str | None = None, top: int | None = None) -> str:
        """One table as Markdown, with its title and notes.

        Args:
            table: Such as "tool_groups" or "products". The default is the main table.
            top: The most tool groups or products to list.
        """
        return self._page(checked_top(top)).only(table).markdown()

    def to_latex(self, table: str | None = None, top: int | None = None) -> str:
        """One table as a LaTeX `tabular` for the package booktabs. Its title and notes are comments.

        Args:
            table: Such as "tool_groups" or "products". The default is the main table.
            top: The most tool groups or products to list.
        """
        return self._page(checked_top(top)).only(table).latex()

    def _repr_html_(self) -> str:
        return self._page().html()


def checked_top(top: int | None) -> int | None:
    if top is not None and (not isinstance(top, int) or top < 1):
        raise InputError(f"top: should be a whole number of 1 or more, not {top!r}")
    return top


def data_frame(records: Sequence[Mapping[str, Any]]) -> "DataFrame":
    """Indexed by the first key. A number that is missing is NaN."""
    require_extra("pandas", "a data frame")
    import pandas

    frame = pandas.DataFrame(records)
    empty = [name for name in frame if frame[name].isna().all()]
    frame = frame.astype(dict.fromkeys(empty, float))
    return frame.set_index(frame.columns[0]) if records else frame


def plain_table(*columns: str, text: tuple[str, ...]) -> Table:
    """A table whose `text` columns align left and wrap, and whose numbers align right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(Text(column), justify="left" if column in text else "right", overflow="fold")
    return table


def _html(text: str) -> str:
    return html.escape(printable(text))


def _comments(*lines: str) -> list[str]:
    return [f"% {one_line(line)}" for line in lines if line]
