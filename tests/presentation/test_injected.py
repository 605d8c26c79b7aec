import pytest

from monitor.presentation.injected import injected
from monitor.presentation.injection import read_injection
from monitor.text import TextError
from tests.daemon.yard import day


def by_the_third(headings, *rows, dates=(1, 2, 3)):
    lines = [f"Date,{headings}", *(f"2025-01-0{n} 06:00,{row}" for n, row in zip(dates, rows, strict=True))]
    return injected(read_injection("\n".join(lines).encode(), "injection.csv")).by(day(2))


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("Rate (t/d)", (240, 480, 9)),
        ("Rate [t/h]", (10, 20, 9)),
        ("rate_tpd", (240, 480, 9)),
        ("CO2 (kg/s)", (240 / 86.4, 480 / 86.4, 9)),
        ("Rate (tonnes CO2 per day)", (240, 480, 9)),
        ("Rate (Mt/yr)", (240e-6 * 365.25, 480e-6 * 365.25, 9)),
        ("Injected (MT)", (240, 480, 9)),
        ("Cumulative (kt),Rate (t/d)", ("0,1", "0.24,1", "0.72,1")),
        ("Total (t)", (0, 240, 720)),
        ("A (t/d),B (t/d),Water (t/d),Pressure (MPa)", ("40,200,7,9", "80,400,7,9", "0,0,7,9")),
        ("A (t/d),B (t/d),Total (t/d)", ("40,200,240", "80,400,480", "0,0,0")),
    ],
)
def test_every_form_gives_the_same_tonnes(headings, rows):
    assert by_the_third(headings, *rows) == pytest.approx(720)


def test_rows_of_several_wells_are_summed():
    rows = ("A,100", "B,140", "A,100", "B,380", "A,0")
    assert by_the_third("Well,Rate (t/d)", *rows, dates=(1, 1, 2, 2, 3)) == pytest.approx(720)


@pytest.mark.parametrize("heading", ["Rate", "Rate (m3/d)", "Rate (ton/d)", "Permit limit (t/d)"])
def test_a_heading_that_gives_no_injected_mass_is_not_guessed_at(heading):
    with pytest.raises(TextError, match="no column of the injection record gives a mass"):
        by_the_third(heading, 1, 2, 3)
