import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import forecasting
from forecasting.tables import TABLES
from tests.support import random_walk

MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS")
FRAME = pd.DataFrame({"series_id": "a", "date": MONTHS, "value": random_walk(60, seed=1)})


def test_gives_the_forecasts_columns_from_the_next_month():
    result = forecasting.forecast(FRAME, 3, models=["ets", "naive"])
    assert list(result.columns) == TABLES["forecasts"].schema.names[1:]
    naive = result[result["model"] == "naive"]
    assert naive["target_date"].tolist() == list(pd.date_range("2020-01-01", periods=3, freq="MS"))
    assert naive["horizon"].tolist() == [1, 2, 3]
    assert (naive["point"] == FRAME["value"].iloc[-1]).all()


def test_layout_order_month_ends_and_other_series_change_nothing():
    other = FRAME.assign(series_id="b", value=FRAME["value"] * 2)
    both = pd.concat([other, FRAME]).sample(frac=1, random_state=0)
    nixtla = both.assign(date=both["date"] + pd.offsets.MonthEnd()).set_axis(
        ["unique_id", "ds", "y"], axis=1
    )
    result = forecasting.forecast(nixtla, 1).query("series_id == 'a'").reset_index(drop=True)
    pd.testing.assert_frame_equal(result, forecasting.forecast(FRAME, 1), check_exact=True)


def test_a_flow_is_summed_and_ids_keep_their_type():
    days = pd.DataFrame(
        {"series_id": 7, "date": pd.date_range("2020-01-01", "2020-06-30"), "value": 2}
    )
    result = forecasting.forecast(days, 1, ["naive"], kind="flow")
    assert result[["series_id", "point"]].to_numpy().tolist() == [[7, 60]]


def test_a_series_that_a_model_cannot_take_warns_and_the_rest_go_on():
    with pytest.warns(UserWarning, match="short: needs 3 whole months"):
        result = forecasting.forecast(pd.concat([FRAME, FRAME[:2].assign(series_id="short")]), 2)
    assert set(result["series_id"]) == {"a"}


@pytest.mark.parametrize(
    ("frame", "horizon", "model", "message"),
    [
        (FRAME.drop(columns="value"), 3, "ets", "needs the columns"),
        (FRAME, 0, "ets", "horizon must be"),
        (FRAME, 3, "est", "Did you mean 'ets'"),
        (FRAME.assign(date="03/04/2020"), 3, "ets", "dates or ISO text"),
        (FRAME.assign(value=np.inf), 3, "ets", "infinity"),
        (FRAME.assign(value=np.nan), 3, "ets", "has 0"),
        (pd.concat([FRAME, FRAME.assign(value=1)]), 3, "ets", "different values"),
        (FRAME[::3], 3, "ets", "quarterly"),
    ],
)
def test_bad_input_names_its_cause(frame, horizon, model, message):
    with pytest.raises(ValueError, match=message):
        forecasting.forecast(frame, horizon, [model])


def flow_frame(values, name="a"):
    dates = pd.date_range("2020-01-01", periods=len(values), freq="MS")
    return pd.DataFrame({"series_id": name, "date": dates, "value": values})


def test_a_flows_month_of_nothing_but_nan_is_missing_with_a_warning():
    values = np.where(np.isin(np.arange(48), [20, 43, 44, 45, 46]), np.nan, 300.0)
    with pytest.warns(UserWarning, match="nothing but NaN in 2021-09, 2023-08, "):
        found = forecasting.forecast(flow_frame(values), 3, ["headline", "ets"], kind="flow")
    np.testing.assert_allclose(found["point"], 300)
    assert "5 of the last 36 months are missing" in found["note"][0]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_nan_day_among_payments_is_no_payment():
    days = pd.date_range("2020-01-01", "2021-12-31")
    values = np.where((days.day_of_week > 4) | (days == "2020-12-25"), np.nan, days.day)
    frame = pd.DataFrame({"series_id": "a", "date": days, "value": values})
    found, wanted = (forecasting.forecast(f, 3, kind="flow") for f in (frame, frame.dropna()))
    pd.testing.assert_frame_equal(found, wanted)


def test_polars_and_arrow_frames_give_what_pandas_does():
    frame = flow_frame(np.arange(1.0, 31))
    wanted = forecasting.forecast(frame, 3, ["naive"])
    dated = pl.from_pandas(frame).with_columns(pl.col("date").dt.date())
    for other in (dated, dated.lazy(), pa.table(frame), pa.record_batch(frame)):
        pd.testing.assert_frame_equal(forecasting.forecast(other, 3, ["naive"]), wanted)
    with pytest.raises(ValueError, match="not a list"):
        forecasting.forecast([1, 2], 3)


def test_one_unusable_series_warns_and_the_rest_are_forecast():
    good = flow_frame(np.arange(1.0, 31))
    bad = [good[::3].assign(series_id="quarterly"), good.assign(series_id="endless", value=np.inf)]
    with pytest.warns(UserWarning) as caught:
        found = forecasting.forecast(pd.concat([*bad, good]), 3, ["naive"])
    assert set(found["series_id"]) == {"a"} and len(caught) == 2
