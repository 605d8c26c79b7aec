"""Colours, and text that Plotly will not take for markup."""

import html
import textwrap

# Okabe and Ito's palette for colour-blind readers, with the blue lightened to stand on a dark ground.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#2b8cca", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY = "#868b94"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, GREY)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "star", "x")
GRID = "rgba(128,128,128,0.18)"
CLEAR = "rgba(0,0,0,0)"

CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
}


def faded(colour: str, opacity: float) -> str:
    """
    >>> faded("#ff8000", 0.5)
    'rgba(255,128,0,0.5)'
    """
    return f"rgba({','.join(map(str, bytes.fromhex(colour[1:])))},{opacity})"


def series_style(index: int) -> tuple[str, str]:
    """A colour and a symbol, so that neither has to tell series apart by itself."""
    return SERIES[index % len(SERIES)], SYMBOLS[index % len(SYMBOLS)]


def plain(text: str, width: int | None = None, lines: int = 4) -> str:
    """Plotly renders tags and links in any label. With `width`, the text is wrapped and cut short.

    >>> plain('<a href="x">seal</a>'), plain("no ghost found", 8)
    ('&lt;a href="x"&gt;seal&lt;/a&gt;', 'no ghost<br>found')
    """
    parts = textwrap.wrap(text, width, max_lines=lines, placeholder="…") if width else [text]
    return "<br>".join(html.escape(part, quote=False) for part in parts)
