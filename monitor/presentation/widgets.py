"""Streamlit elements that the pages share. Users' text never reaches one that renders Markdown."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any
from urllib.parse import urlencode

import plotly.graph_objects as go
import streamlit as st

from monitor.presentation import markup
from monitor.presentation.figures.style import CONFIG
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.wording import layer_label
from monitor.store.views import Period

ROWS_ON_A_PAGE = 25
_EARLIEST, _LATEST = date(1950, 1, 1), date(2199, 12, 31)


def show(macro: str, *values: Any) -> None:
    """One of the macros in `templates/parts.html`, with links that stay on the chosen site."""
    site = st.session_state.get("site")
    st.html(markup.part(macro, *values, query=urlencode({"site": site}) if site else ""))


def nothing(headline: str, advice: str) -> None:
    show("banner", Banner("waiting", headline, [Cell("", advice=advice)]))


def no_results(period: Period) -> None:
    if period.first or period.last:
        nothing("No survey has results in this period.", "Widen the dates, or clear them.")
    else:
        nothing("There are no results yet.", "The overview says what is being waited for.")


def chart(figure: go.Figure, key: str, description: str, *, leads_to_evidence: bool = False) -> None:
    """With `leads_to_evidence`, a click on a point whose `customdata` is a survey and a layer opens them."""
    if not leads_to_evidence:
        st.plotly_chart(figure, key=key, config=CONFIG, alt=description)
        return
    event = st.plotly_chart(
        figure, key=key, config=CONFIG, alt=description, on_select="rerun", selection_mode="points"
    )
    for point in event["selection"]["points"]:
        if target := point.get("customdata"):
            survey, layer = target.values() if isinstance(target, Mapping) else target
            query = {"survey": survey} | ({"layer": str(layer)} if layer else {})
            # A site added to the address afterwards would be one more step for the Back button.
            query |= {"site": st.query_params["site"]} if "site" in st.query_params else {}
            st.switch_page("screens/evidence.py", query_params=query)


def choice(
    label: str, parameter: str, options: Mapping[str, str], *, alone: bool = False, **style: Any
) -> str:
    """A drop-down list that is kept in the page's address, so that links and bookmarks can set it.

    `options` maps each value to its label, the default first.
    With `alone`, a new choice clears the rest of the address.
    """
    key = f"choice-{parameter}"

    def remember() -> None:
        if alone:
            st.query_params.clear()
        st.query_params[parameter] = st.session_state[key]

    wanted = st.query_params.get(parameter, "")
    st.session_state[key] = chosen = wanted if wanted in options else next(iter(options))
    st.selectbox(label, list(options), format_func=options.__getitem__, key=key, on_change=remember, **style)
    return chosen


def tabs(labels: Sequence[str], key: str) -> str:
    """Which of these tabs is open. Only that one need be drawn."""
    literal = [re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", label) for label in labels]  # Tabs read Markdown.
    shown = st.tabs(literal, key=key, on_change="rerun")
    return next((label for label, tab in zip(labels, shown, strict=True) if tab.open), labels[0])


def layer_choice(names: Mapping[int, str | None], *, allow_all: bool = True) -> int | None:
    options = {"": "All layers"} if allow_all or not names else {}
    options |= {str(number): layer_label(number, name) for number, name in sorted(names.items())}
    chosen = choice("Layer", "layer", options, width=260)
    return int(chosen) if chosen else None


def period_choice() -> Period:
    """Shared by the pages. Dates given the wrong way round are taken as meant."""
    first, last = (
        st.date_input(
            f"{word} (UTC)",
            None,
            _EARLIEST,
            _LATEST,
            key=word,
            format="YYYY-MM-DD",
            width=150,
            persist_state="session",
        )
        for word in ("From", "To")
    )
    return Period(*sorted((first, last))) if first and last else Period(first, last)


def one_page(total: int, key: str) -> slice:
    """Which rows of a long table to show."""
    pages = -(-total // ROWS_ON_A_PAGE)
    page = st.pagination(pages, key=key) if pages > 1 else 1
    return slice((page - 1) * ROWS_ON_A_PAGE, page * ROWS_ON_A_PAGE)
