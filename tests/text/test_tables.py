from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.text import TextError, parse_zone, read_table
from monitor.text.numbers import METRES

CLEAN = "name,top_m\nOverburden,0\nGrès,812.5\nSeal,1250.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def tops(data):
    table = read_table(data if isinstance(data, bytes) else data.encode(), "tops.csv", expect=("name", "top"))
    return table.require("name").texts(), table.require("top").numbers(METRES)


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", " , ")),
        CLEAN.replace("è", "e\u0300"),
        SEMICOLONS,
        SEMICOLONS.replace("1250", "1.250"),
        SEMICOLONS.replace("1250", "1\xa0250"),
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("1250.25", '"1,250.25"'),
        "Formation tops\nWell,A-1\nSpudded,2020-01-05\n,\n" + CLEAN + "# checked\nTotal,2062.75\n",
        "# " + CLEAN,
        CLEAN.replace("name,top_m", " NAME ,Top [M]"),
        CLEAN.replace("top_m", "Top\n,(mm)").replace("812.5", "812500").replace("1250.25", "1250250"),
        CLEAN.replace("top_m", "top_m\n,m"),
        CLEAN.replace("812.5", "0.8125 km"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
    ],
)
def test_however_it_is_saved(data):
    assert tops(data) == (["Overburden", "Grès", "Seal"], [0, 812.5, 1250.25])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CLEAN.replace("Grès", "Песчаник").encode("cp1251"), "line 3.*UTF-8"),
        (CLEAN.replace("Grès", "Łupek").encode("cp1250"), "line 3.*UTF-8"),
        (CLEAN.encode("mac-roman"), "line 3.*UTF-8"),
        ("name;top\nA;0\nB;1.250\n", "line 3.*'1.250'.*thousands"),
        ("name;top\nA;0,5\nB;1.5\n", "line 3.*another decimal mark"),
        (CLEAN.replace("812.5", "812,5"), "line 3: 3 cells stand under 2 headings"),
        (CLEAN.replace("812.5", "n/a"), "line 3.*missing"),
        (CLEAN.replace("812.5", "1e999"), "line 3.*not a number"),
        (CLEAN.replace("top_m", "top (ms)"), "the unit in"),
        (CLEAN.replace("top_m", "base"), "no column is headed 'top'"),
        ("name,top,top\nA,1,2\n", "two columns"),
        ("A,0\nB,1\n", "row of headings"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(TextError, match=rf"tops\.csv.*{cause}"):
        tops(data)


def test_one_column_with_decimal_commas():
    assert read_table(b"depth\n100,5\n120\n140,25\n", "a").require("depth").numbers() == [100.5, 120, 140.25]


@pytest.mark.parametrize(
    "dates",
    [("05/01/2026", "15/01/2026"), ("1/5/26", "1/15/26"), ("46027", "46037"), ("5 Jan 2026", "2026-01-15")],
)
def test_a_column_of_dates_shows_its_own_order(dates):
    column = read_table("date;rate\n{};1\n{};2\n".format(*dates).encode(), "a").require("date")
    assert column.times(parse_zone("-01:00")) == [datetime(2026, 1, day, 1, tzinfo=UTC) for day in (5, 15)]


def test_a_column_of_dates_that_does_not():
    with pytest.raises(TextError, match=r"line 2.*day-first or month-first"):
        read_table(b"date,rate\n05/01/2026,1\n06/01/2026,2\n", "a").require("date").times()


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.sampled_from(b',;\t\n"#.-e0 \0\xff') | st.integers(0, 255)),
        max_size=8,
    )
)
def test_a_mutated_table_gives_values_or_our_own_error(changes):
    data = bytearray(CLEAN.encode())
    for at, byte in changes:
        data[at] = byte
    try:
        names, depths = tops(bytes(data))
    except TextError as error:
        assert "tops.csv" in str(error)
    else:
        assert len(names) == len(depths) > 0
