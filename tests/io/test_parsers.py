"""Any text gives the cell and heading parsers a value or a ValueError, and numbers come back."""

import contextlib
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from railopt.io.tables import roles
from railopt.io.tables.cells import read_number
from railopt.io.tables.clock import stamp_of, time_of_day
from railopt.io.tables.headings import Column, recognise

PIECES = [*"0159.,-+:/ ()eERFL%‰²½'T", "1 in ", "km", "inf", "999999999999", "٣", "１", "Mar", "pm"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=12)
COLUMNS = [
    Column(roles.GRADIENT, "", "‰"),
    Column(roles.GRADIENT, "", "1 in N"),
    Column(roles.RADIUS, "", "degrees"),
    Column(roles.LIMIT, "", "mph"),
    Column(roles.OUTPUT, ""),
]


@settings(max_examples=300)
@given(TEXTS)
@example("1 in 1e-320")
@example("1e999")
def test_any_text(text):
    recognise(text)
    for column in COLUMNS:
        with contextlib.suppress(ValueError):
            number = read_number(text, column, None)
            assert number is None or math.isfinite(number) or column.role is roles.RADIUS
    with contextlib.suppress(ValueError):
        assert time_of_day(text) >= 0
    with contextlib.suppress(ValueError):
        stamp_of(text)


@settings(max_examples=100)
@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_a_number_in_any_country(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert read_number(text, Column(roles.OUTPUT, "", "kW"), None) == hundredths / 100


@pytest.mark.parametrize(
    "heading",
    ["MPS", "Average speed (km/h)", "Vertical curve radius (m)", "Speed limit (m)", "Rise (m)"],
)
def test_headings_that_only_look_known(heading):
    column = recognise(heading)
    assert column.role is roles.UNKNOWN or column.unit is None


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Power (hp)", 550 * 0.3048 * 0.45359237 * 9.80665 / 1000),
        ("Leistung (PS)", 75 * 9.80665 / 1000),
        ("Tractive effort (lbf)", 0.45359237 * 9.80665 / 1000),
        ("Fuel (US gal/h)", 231 * 0.254**3),
        ("Fuel (g/s)", 3600 / 1000),
        ("Length (chains)", 66 * 0.3048),
        ("Speed limit (mph)", 5280 * 0.3048 / 1000),
    ],
)
def test_units_against_their_definitions(heading, expected):
    assert read_number(1.0, recognise(heading), None) == pytest.approx(expected, rel=1e-8)
