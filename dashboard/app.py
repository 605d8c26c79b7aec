"""The dashboard's entry point, which `ghostmon dashboard` serves.

The pages are in `screens/`. Streamlit would serve a folder named `pages/` by itself, around the login.
"""

import streamlit as st

from monitor.presentation import frame

st.set_page_config(page_title="ghostmon", page_icon="〰️", layout="wide")

PAGES = [
    st.Page("screens/overview.py", title="Overview", default=True),
    st.Page("screens/map.py", title="Map"),
    st.Page("screens/time_lapse.py", title="Time lapse"),
    st.Page("screens/profile.py", title="Profile"),
    st.Page("screens/evidence.py", title="Survey evidence"),
    st.Page("screens/alerts.py", title="Alerts"),
    st.Page("screens/surveys.py", title="Surveys"),
    st.Page("screens/reports.py", title="Reports"),
]

admitted = frame.admit()
page = st.navigation(PAGES, position="top" if admitted else "hidden")
if admitted:
    frame.run(page)
