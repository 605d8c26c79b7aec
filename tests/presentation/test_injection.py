import pytest

from monitor.presentation.injection import load_injection, read_injection
from monitor.text import TextError


def read(text, encoding="utf-8", order=None):
    table = read_injection(text.encode(encoding), "injection.csv", order)
    return {name: {f"{at:%Y-%m-%d %H:%M}": v for at, v in table[name].dropna().items()} for name in table}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Date,Rate (t/d)\n2026-01-13 06:00,950.5\n2026-01-14 06:00,1200\n", "utf-8-sig"),
        ("Well A\r\n\r\nDate;Rate (t/d)\r\n14.01.2026 06:00;1.200,0\r\n13.01.2026 06:00;950,5\r\n", "utf-16"),
        ("Date,Time,Rate (t/d)\n1/13/2026,6:00 AM,950.5\n1/14/2026,6:00 AM,1200\n", "ascii"),
        ("Time (Europe/Oslo),Rate (t/d)\n2026-01-13 07:00,950.5\n2026-01-14 07:00,1200\n", "ascii"),
        ("Rate (t/d),Report date\n950.5,2026-01-13T01:00-05:00\n1200,2026-01-14T06:00Z\n", "ascii"),
        (
            "Date,Well,Rate (t/d)\n2026-01-13 06:00,A1,950.5\n2026-01-14 06:00,A1,1200\n2026-01-15,A1,n/a\n",
            "ascii",
        ),
    ],
)
def test_spellings_give_the_same_record(text, encoding):
    assert read(text, encoding) == {"Rate (t/d)": {"2026-01-13 06:00": 950.5, "2026-01-14 06:00": 1200}}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Date,Rate\n03/04/2026,1\n", "day-first or month-first"),
        ("Date,Rate\n2026-01-01,1\n2026-01-02,2\n2026-01-03,9o0\n", "line 4, column 'Rate'"),
        ("Date,Well\n2026-01-01,A\n", "no column of numbers"),
        ("Depth,Rate\n1,2\n", "no column is headed 'date'"),
        ("Date,Rate,Rate\n2026-01-01,1,2\n", "two columns"),
        ("", "needs a row of headings"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, said):
    with pytest.raises(TextError, match=said) as refusal:
        read(text)
    assert "injection.csv" in str(refusal.value)


def test_a_setting_settles_the_order_of_dates():
    assert read("Date,Rate\n03/04/2026,1\n", order="day-first") == {"Rate": {"2026-04-03 00:00": 1}}


def test_the_file_is_optional_and_is_read_again_when_it_grows(yard):
    assert load_injection(yard.folder, yard.site) is None
    yard.configure('[dashboard]\ninjection = "rates.csv"')
    with pytest.raises(TextError, match=r"no file rates\.csv"):
        load_injection(yard.folder, yard.site)
    for rows in (1, 2):
        (yard.folder / "rates.csv").write_text("Date,Rate\n" + "2026-01-01,1\n" * rows)
        assert len(load_injection(yard.folder, yard.site)) == rows
