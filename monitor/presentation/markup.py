"""HTML for pages and the report. Templates escape every value, so users' text stays text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

Level = Literal["ok", "waiting", "unsure", "notice", "warning", "critical"]

# Each level has a shape as well as a colour.
SIGNS: dict[Level, str] = {
    "ok": "✓",
    "waiting": "…",
    "unsure": "?",
    "notice": "●",
    "warning": "▲",
    "critical": "◆",
}


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str | None = None
    """A second line, in small type."""
    link: str | None = None
    """To another page of the dashboard. The report leaves links out."""
    level: Level | None = None
    advice: str | None = None
    """What to do, in our own words, with commands between backticks."""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]


@dataclass(frozen=True)
class Banner:
    level: Level
    headline: str
    lines: Sequence[Cell] = ()


def link(page: str, **query: object) -> str:
    """
    >>> link("evidence", survey="a&b", layer=None)
    'evidence?survey=a%26b'
    """
    given = {key: value for key, value in query.items() if value is not None}
    return f"{page}?{urlencode(given, errors='replace')}"


def _with_commands(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_commands"] = _with_commands
    environment.globals.update(signs=SIGNS, style=Markup(stylesheet()))
    return environment


@cache
def stylesheet(name: str = "shared.css") -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def part(macro: str, *values: Any, query: str | None = None) -> str:
    """One macro of `parts.html`. `query` is added to each link; without it there are no links."""
    return str(
        getattr(_environment().get_template("parts.html").make_module({"query": query}), macro)(*values)
    )
