from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.reports.charts import Axis
from forecasting.reports.formats import Scale, amount, checkable, span, step, with_unit, year_name
from tests.reports.reading import number


@given(st.floats(1e-9, 1e18), st.sampled_from([1, -1]))
def test_rounding_keeps_three_digits(size, sign):
    assert number(amount(sign * size)) == pytest.approx(sign * size, rel=0.0051)


def test_figures_that_stand_together_share_a_unit():
    assert (span(-45_000, 2_460_000), span(999_600, 1.5e6)) == ("−0.04m to 2.46m", "1.00m to 1.50m")
    assert [step(size, 414_000) for size in (414_000, -18_828)] == ["+414k", "−19k"]
    scale = Scale.for_size(25e6)
    assert (scale.word, scale.amount(-1_234_567), scale.amount(-3)) == ("thousands", "−1,235", "0")


@given(st.floats(1, 1e11), st.floats(-2, 2))
def test_a_variance_is_the_difference_of_the_figures_beside_it(approved, times):
    row = {"approved": approved, "latest": approved * times, "variance": approved * (times - 1)}
    shown = [*map(number, checkable(row))]
    assert shown == pytest.approx([*row.values()], abs=0.016 * approved)
    assert shown[1] - shown[0] == pytest.approx(shown[2], abs=1e-9 * approved)


def test_a_small_variance_brings_more_digits():
    row = {"approved": 10_684_000, "latest": 11_040_000, "variance": 356_000}
    assert checkable(row) == ("10.68m", "11.04m", "+0.36m")


def test_a_currency_goes_first_and_a_split_year_names_both():
    assert with_unit(14_200, "USD a day") == "USD\u00a014,200 a day"
    assert with_unit(12, "days") == "12.0 days"
    assert (
        year_name({"period_start": date(2026, 4, 1), "period_end": date(2027, 3, 31)}) == "2026/27"
    )


@given(st.floats(-1e12, 1e12), st.floats(0, 1e12))
def test_an_axis_labels_its_ticks_with_their_values(low, length):
    axis = Axis.around([round(low, 6), round(low + length, 6)])
    ticks = axis.ticks()
    assert 2 <= len(ticks) <= 7
    for place, label in ticks:
        assert axis.down(number(label)) == pytest.approx(place, abs=0.02)
