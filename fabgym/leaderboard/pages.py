"""Boards as Markdown tables, and as a site that needs no network. Submitters' text stays text in each."""

import functools
import io
import re
import urllib.parse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from fabgym.core.files.sheets import write_sheet
from fabgym.core.files.text import to_json
from fabgym.leaderboard.boards import Board, Entry, standings
from fabgym.leaderboard.cards import suite_cards
from fabgym.leaderboard.facts import FACTS, stored_facts
from fabgym.leaderboard.submission import with_line_feeds, write_files
from fabgym.scoring.report import row_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
_MARKS = re.compile(r"[<>&\\`*\[\]|~$@#]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def tables(boards: Sequence[Board]) -> dict[str, bytes]:
    """The Markdown files, by their paths."""
    files = {f"{board.name}/README.md": _render("task.md", board=board) for board in boards}
    return files | {"README.md": _render("overview.md", **_front_page(boards))}


def stale_tables(boards: Sequence[Board], out: Path) -> list[Path]:
    """Those in `out` that differ from what the records give."""
    wanted = {out / name: content for name, content in tables(boards).items()}
    return [
        path
        for path, content in wanted.items()
        if not path.is_file() or with_line_feeds(path.read_bytes()) != content
    ]


def write_tables(boards: Sequence[Board], out: Path) -> Path:
    """Write the Markdown and each task.json into `out`, and return the overview."""
    write_files(out, tables(boards))
    for board in boards:
        if board.facts.family and board.facts != stored_facts(out, board.name):
            write_files(
                out, {f"{board.name}/{FACTS}": to_json(board.facts.model_dump(mode="json")).encode() + b"\n"}
            )
    return out / "README.md"


def write_site(boards: Sequence[Board], out: Path) -> Path:
    """Write the pages, plots and tables into `out`, and return the front page."""
    from fabgym.scoring.plot import draw_leaders, draw_ranking

    files = {name: _source(name) for name in ("site.css", "sort.js")}
    front = _front_page(boards)
    files["index.html"] = _render("overview.html", root="", boards=boards, standings=standings, **front)
    for suite, cards in front["suites"]:
        for board in (card.board for card in cards if card.best):
            leaders = draw_leaders(board.facts.terms, board.rows)
            files[f"{suite.name}/{board.name}/plot.svg"] = _svg(leaders)
    for board in boards:
        files[f"{board.name}/index.html"] = _render("task.html", root="../", board=board)
        shown = board.versions[0]
        files[f"{board.name}/plot.svg"] = _svg(draw_ranking(shown.facts.terms, shown.rows, shown.bounds))
        rows = [_figures(entry) for version in board.versions for entry in version.entries]
        write_sheet(out / board.name / "results.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_files(out, files | tables(boards))
    return out / "index.html"


def markdown(text: object) -> str:
    """Keep text from becoming markup, a link, a mention or a new cell."""
    return _MARKS.sub(lambda mark: _ENTITIES.get(mark[0], f"\\{mark[0]}"), " ".join(str(text).split()))


def _front_page(boards: Sequence[Board]) -> dict[str, Any]:
    """The suites with their cards, and the boards of all other tasks."""
    suites = suite_cards(boards)
    in_suites = {name for suite, _ in suites for name in suite.tasks}
    return {"suites": suites, "others": [board for board in boards if board.name not in in_suites]}


def _address(link: str) -> str:
    return urllib.parse.quote(link, safe=":/?#=%+,;@")


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fabgym.leaderboard"),
        autoescape=jinja2.select_autoescape(disabled_extensions=("md",), default=True),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "md": markdown,
        "address": _address,
        "figure": "{:.6g}".format,
        "count": "{:,}".format,
    }
    return environment


def _render(template: str, **values: object) -> bytes:
    return _templates().get_template(template).render(values).encode()


def _source(name: str) -> bytes:
    return (Path(__file__).with_name("templates") / name).read_bytes()


def _svg(figure: "Figure") -> bytes:
    import matplotlib

    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue()


def _figures(entry: Entry) -> dict[str, object]:
    """Its line of results.csv. New columns go last, since some read a CSV by position."""
    record, row, fresh = entry.record, entry.row, entry.stamp.fresh
    first = {
        "rank": row.rank,
        "name": record.name,
        "mean": record.mean,
        "half_width": record.half_width,
        "gap": row.gap,
        "runs": len(record.runs),
        "budget_used": row.budget_used,
        "flag": row.flag,
        "verified": str(entry.stamp),
        "method": record.method,
        "link": record.link,
        "task_version": record.task.version,
        "fresh_mean": fresh and fresh.mean,
        "fresh_half_width": fresh and fresh.half_width,
    }
    return first | {
        name: cell for name, cell in row_figures(row).items() if name not in (*first, "agent", "error")
    }
