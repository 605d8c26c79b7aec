"""What surrounds every page: the login, the choice of site, refreshing, and faults."""

import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from monitor.errors import GhostmonError, SettingsError
from monitor.presentation import markup, widgets
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.serving.access import is_admitted
from monitor.presentation.serving.gate import SIGN_OUT_PATH
from monitor.presentation.wording import sentence
from monitor.site import Site, load_site
from monitor.store import views
from monitor.store.database import NoRecordsError, Store, open_store

REFRESH_S = 3
"""How often an open page asks whether anything has changed. It is drawn again only if so."""
_CLOCK_TICK_S = 60
"""Ages move on, and files such as the injection record change, with nothing new in the database."""


@dataclass(frozen=True)
class OpenSite:
    folder: Path
    site: Site
    store: Store


def open_site(folder: Path) -> OpenSite:
    site = load_site(folder)
    return OpenSite(folder, site, open_store(folder, site))


def current() -> OpenSite:
    """The site that the page is to show."""
    opened: OpenSite = st.session_state["open-site"]
    return opened


def sites() -> dict[str, Path]:
    """Each site's folder, by the word that stands for it in links."""
    folders = [Path(folder) for folder in st.secrets["ghostmon"]["sites"]]
    names = Counter(folder.name for folder in folders)
    return {f.name if names[f.name] == 1 else f"{f.name}-{n}": f for n, f in enumerate(folders, 1)}


def signed_in_as() -> str | None:
    """Only a login by OIDC knows who is there."""
    if not st.secrets["ghostmon"]["oidc"]:
        return None
    return str(st.user.get("email") or st.user.get("name") or st.user.get("sub"))


def admit() -> bool:
    """The login by OIDC. A password is asked for earlier, by `serving.gate`."""
    settings = st.secrets["ghostmon"]
    if not settings["oidc"]:
        return True
    if not st.user.is_logged_in:
        st.title("ghostmon")
        st.button("Sign in", on_click=st.login, type="primary")
    elif not is_admitted(st.user, settings["oidc_allow"]):
        advice = "Whoever runs it can add a verified e-mail address to `GHOSTMON_OIDC_ALLOW`."
        widgets.show(
            "banner",
            Banner("warning", f"{signed_in_as()} may not use this dashboard.", [Cell("", advice=advice)]),
        )
        st.button("Sign out", on_click=st.logout)
    else:
        return True
    return False


def explain(error: GhostmonError, folder: Path) -> Banner:
    if isinstance(error, NoRecordsError):
        advice = f"Start `ghostmon run {folder}`, and copy surveys into `{folder / 'inbox'}`."
        return Banner("waiting", "This site has no records yet.", [Cell("", advice=advice)])
    what = "settings" if isinstance(error, SettingsError) else "records"
    line = Cell(sentence(str(error)), advice="This page comes back by itself once that is mended.")
    return Banner("critical", f"This site's {what} cannot be read, so nothing is known of it.", [line])


def run(page: StreamlitPage) -> None:
    folder = _header(page.title)
    # Read before the page reads anything, so that no change can fall between the two.
    st.session_state["revision"], st.session_state["drawing"] = _revision(folder), True
    with st.container(key="refresh"):
        _refresh(folder)
    try:
        st.session_state["open-site"] = open_site(folder)
        page.run()
    except GhostmonError as error:
        widgets.show("banner", explain(error, folder))


def on_fault(_error: Exception) -> bool:
    """For a fault of ours, whose traceback Streamlit logs."""
    advice = "Reload the page. If it happens again, the dashboard's log has the cause, for a bug report."
    widgets.show("banner", Banner("critical", "This page could not be drawn.", [Cell("", advice=advice)]))
    return True


def _site_name(folder: Path) -> str:
    try:
        return load_site(folder).name
    except GhostmonError:
        return folder.name


def _header(title: str) -> Path:
    st.html(f"<style>{markup.stylesheet()}{markup.stylesheet('dashboard.css')}</style>")
    folders = sites()
    names = {key: _site_name(folder) for key, folder in folders.items()}
    repeated = Counter(names.values())
    labels = {key: name if repeated[name] == 1 else f"{name} ({key})" for key, name in names.items()}
    with st.container(horizontal=True, vertical_alignment="center"):
        heading = st.empty()
        key = next(iter(folders))
        if len(folders) > 1:
            st.query_params.setdefault("site", st.session_state.get("site", key))
            key = widgets.choice("Site", "site", labels, alone=True, label_visibility="collapsed", width=260)
            st.session_state["site"] = key
        if st.secrets["ghostmon"]["oidc"]:
            st.button("Sign out", on_click=st.logout, type="tertiary")
        elif st.secrets["ghostmon"]["password"]:
            st.html(f'<a class="gm-sign-out" href=".{SIGN_OUT_PATH}">Sign out</a>', width="content")
        heading.html(
            markup.part("page_title", names[key], title, time.strftime("%Y-%m-%d %H:%M", time.gmtime()))
        )
    return folders[key]


def _revision(folder: Path) -> object:
    tick = time.time() // _CLOCK_TICK_S
    try:
        opened = open_site(folder)
        with opened.store.reading() as tx:
            return tick, opened.site, views.revision(tx)
    except GhostmonError as error:
        return tick, str(error)


@st.fragment(run_every=REFRESH_S)
def _refresh(folder: Path) -> None:
    if st.session_state.pop("drawing", False):
        return
    if _revision(folder) != st.session_state["revision"]:
        st.rerun()
