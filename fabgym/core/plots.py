"""The one style of fabgym's figures. Import it only when something is to be drawn."""

import contextlib
import functools
import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from fabgym.core.errors import FabgymWarning, InputError, printable, unknown
from fabgym.core.files.plot_formats import CREATOR, copies_of, note_written
from fabgym.core.files.text import writing

# Without dates or random ids, the same plot is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": None},
    ".svg": {"Creator": CREATOR, "Date": None},
    ".pdf": {"Creator": CREATOR, "CreationDate": None},
}
_SETTINGS: Any = {"svg.hashsalt": CREATOR, "pdf.fonttype": 42}  # publishers refuse the default Type 3 fonts


def new_figure(width: float, height: float, dpi: int = 130) -> Figure:
    """A figure, sized in inches, that leaves pyplot and the user's backend alone."""
    figure = Figure((width, height), dpi=dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return axes


def colour(index: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their ten pale ones."""
    return colormaps["tab20"](2 * (index % 10) + index // 10 % 2)


def literal(text: str) -> str:
    """A user's name for something, kept from being read as mathematics."""
    return printable(text).replace("\t", " ").replace("$", r"\$")


def save(figure: Figure, path: Path, overwrite: bool = False) -> Path:
    """In the format of the path's suffix. A PNG also gets the copies that `plot_formats` asks for."""
    if (suffix := path.suffix[1:].lower()) and suffix not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: {unknown('plot format', suffix, (each[1:] for each in _METADATA))}")
    copies = copies_of(path)
    with _fonts_for(figure), rc_context(_SETTINGS):
        for each in (path, *copies):
            with writing(each, overwrite) as scratch:
                figure.savefig(
                    scratch, format=each.suffix[1:] or "png", metadata=_METADATA.get(each.suffix.lower())
                )
            if each != path:
                note_written(each)
    return path


def pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    with _fonts_for(figure):
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


@contextlib.contextmanager
def _fonts_for(figure: Figure) -> Iterator[None]:
    """Fall back on any installed font for the characters that the usual one lacks, or else warn once."""
    lacking = False
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        usual = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        rare = sorted(
            letter for letter in set(text.get_text()) - {"\n"} if not usual.get_char_index(ord(letter))
        )
        families = dict.fromkeys(map(_family_with, rare))
        lacking = lacking or None in families
        text.set_fontfamily([*text.get_fontfamily(), *filter(None, families)])
        if any(families):
            text.set_fontweight("normal")  # a font's bold face may have fewer characters
    if lacking:
        warnings.warn(
            "no installed font has all the characters of the names, so the plots show boxes for them. Install"
            " one, such as Noto Sans CJK, and delete the fontlist file in matplotlib's cache folder",
            FabgymWarning,
            stacklevel=4,
        )
    log = logging.getLogger(font_manager.__name__)
    was_disabled, log.disabled = (
        log.disabled,
        True,
    )  # it remarks on each font whose weight is not the usual one
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        log.disabled = was_disabled


@functools.cache
def _family_with(letter: str) -> str | None:
    """The first regular font that has the letter, sans serif if there is one."""
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    fonts = [font for font in upright if font.weight not in ("bold", 600, 700, 800, 900)]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        # Last Resort has a box for every character, and colour emoji can't be scaled.
        if not re.search("Last ?Resort|Emoji", font.name) and ord(letter) in _letters_of(font.fname):
            return font.name
    return None


@functools.cache
def _letters_of(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or damaged
        return frozenset()
