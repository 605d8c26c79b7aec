from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.text import TextError, parse_time, parse_zone


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2026/1/15", "2026-01-15"),
        ("20260115", "2026-01-15"),
        ("15.01.2026 6:30", "2026-01-15T06:30"),
        ("1/15/26 12:05 AM", "2026-01-15T00:05"),
        ("1/15/26 1:05:09.25 p.m.", "2026-01-15T13:05:09.25"),
        ("15-JAN-94", "1994-01-15"),
        ("Thursday, January 15th, 2026", "2026-01-15"),
        ("15 Sept 2026 06:30 UTC", "2026-09-15T06:30Z"),
        ("2026.01.15 06:30 -0700", "2026-01-15T06:30-07:00"),
        ("03/03/2026", "2026-03-03"),
    ],
)
def test_spellings(text, meant):
    assert parse_time(text) == datetime.fromisoformat(meant)


@pytest.mark.parametrize(
    "text",
    ["", "03/04/2026", "31/02/2026", "15 Foo 2026", "2026-01-15 25:00", "2026-01-15 06:30 CST", "0001-01-01"],
)
def test_what_is_no_single_date(text):
    with pytest.raises(TextError):
        parse_time(text)


@pytest.mark.parametrize("name", ["Mars/Olympus", "Europe", "+99", "../etc", ""])
def test_what_is_no_zone(name):
    with pytest.raises(TextError, match="not a time zone"):
        parse_zone(name)


@given(
    st.lists(
        st.sampled_from(["1", "13", "2026", "99999999999", "/", "-", ":", " ", "T", "jan", "pm", "+", "²"])
    )
)
def test_any_text_gives_a_time_or_our_own_error(parts):
    try:
        assert 1900 <= parse_time("".join(parts)).year < 2200
    except TextError as error:
        assert "date" in str(error)
