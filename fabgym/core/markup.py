"""Keeping a user's text from being read as Markdown or LaTeX."""

import re

from fabgym.core.errors import printable

# An underscore inside a word marks nothing. A colon or "www." could start a link.
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]|~$<>&@#]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LIST_MARKER = re.compile(r"^(\d*)([-+.)])(?= |$|-)")
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*`"}  # at the start of a row, the `\\` before would take these
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def markdown(text: str) -> str:
    """For a cell, or for a paragraph of its own."""
    return _LIST_MARKER.sub(r"\1\\\2", _MARKDOWN_MARKS.sub(r"\\\g<0>", one_line(text)))


def latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX))
