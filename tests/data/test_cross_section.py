import pandas as pd
import pytest

from simstudy.data.cross_section import open_panel_or_cross_section
from simstudy.errors import InputError

HOUSES = pd.DataFrame(
    {"id": list("abcdef"), "year": [1990, 1990, 1991] * 2, "price": [7, 3, 9, 5, 8, 4]}
)
PANEL = pd.DataFrame({"id": list("abcabc"), "year": [1990] * 3 + [1991] * 3, "price": range(6)})
WIDE = pd.DataFrame({"id": list("abc"), "HR1980": [1.5, 2.5, 0.5], "HR1990": [3.5, 1.5, 2.5]})


@pytest.mark.parametrize(
    ("table", "unit", "value", "shape", "first_id"),
    [
        (HOUSES, None, "price", (1, 6), "a"),
        (HOUSES, "id", "price", (1, 6), "a"),
        (HOUSES[["price"]], None, "price", (1, 6), "1"),
        (PANEL, None, "price", (2, 3), "a"),
        (PANEL, "id", "price", (2, 3), "a"),
        (WIDE, None, "HR1990", (1, 3), "a"),
        (WIDE, None, "HR", (2, 3), "a"),
    ],
)
def test_a_cross_section_is_told_from_a_panel(table, unit, value, shape, first_id):
    values = open_panel_or_cross_section(table, unit, [value]).variable(value)
    assert (values.shape, values.columns[0]) == (shape, first_id)


def test_repeated_units_without_periods_are_refused():
    with pytest.raises(InputError, match="repeats a, b, c.*--time"):
        open_panel_or_cross_section(PANEL.drop(columns="year"), "id", ["price"])
