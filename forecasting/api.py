"""The public function `forecasting.forecast`, which takes a frame and needs no workspace."""

import warnings
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from forecasting.errors import InputError, SettingsError, WeightsError
from forecasting.models.catalogue import CHRONOS
from forecasting.models.chronos import Chronos, judged_histories
from forecasting.models.registry import model_class
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import rows_of
from forecasting.rows import stacked
from forecasting.series.calendar import ONE_DAY, Kind, add_months, first_days, infer_frequency
from forecasting.series.history import History, Series
from forecasting.tables import TABLES, to_frame

_LAYOUTS = (["series_id", "date", "value"], ["unique_id", "ds", "y"])
_MAX_HORIZON = 120
_BATCH_SERIES = 16
# Dates that are all further apart than this are quarterly or yearly.
_QUARTER_DAYS = 80


def forecast(
    frame: Any, horizon: int, models: Sequence[str] = ("ets",), *, kind: Kind = "index"
) -> pd.DataFrame:
    """Returns forecasts of each series in a long frame, for `horizon` months after its data.

    `frame`, of pandas, polars or Arrow, has the columns series_id, date and value, or unique_id,
    ds and y, with daily, weekly or monthly dates. An index is averaged over each month and a flow
    is summed. NaN is no value, or no payment; a flow's month with nothing but NaN is missing, and
    gives a warning. The result is a pandas frame with the columns of the `forecasts` table less
    run_id. A series that cannot be used, or that a model cannot forecast, gives a warning with the
    reason. If nothing can be forecast, or the input is wrong, it raises ValueError. Forecasts
    start after each series' last whole month.
    """
    model_names = [models] if isinstance(models, str) else list(dict.fromkeys(models))
    _check_arguments(horizon, model_names, kind)
    parts, failures, original_ids, histories = [], [], {}, []
    for series_id, rows in _tidy(_as_pandas(frame)).groupby("series_id", sort=False, observed=True):
        original_ids[str(series_id)] = series_id
        try:
            histories.append(_history(str(series_id), rows, kind))
        except InputError as error:
            failures.append(str(error).rstrip("."))
    with threadpool_limits(1):
        for runner, history in _with_runners(histories, int(horizon), CHRONOS in model_names):
            for name in model_names:
                try:
                    with warnings.catch_warnings(action="ignore"):
                        result = runner.forecast(name, history)
                except MODEL_FAILURES as error:
                    failures.append(f"{name} cannot forecast series {history.series_id}: {error}")
                    continue
                parts.append(rows_of(history, name, result, horizon))
    if not parts:
        raise InputError("; ".join(failures[:10]) + ". Give more data, or choose another model.")
    for failure in failures:
        warnings.warn(failure, stacklevel=2)
    table = to_frame(TABLES["forecasts"].build("", stacked(parts))).drop(columns="run_id")
    return table.assign(series_id=table["series_id"].map(original_ids))


def _with_runners(
    histories: list[History], horizon: int, uses_chronos: bool
) -> Iterator[tuple[Runner, History]]:
    """Yields each history with a runner. Any forecasts of Chronos-2 are made first, in batches."""
    for first in range(0, len(histories), _BATCH_SERIES):
        batch = [(Runner(horizon), history) for history in histories[first : first + _BATCH_SERIES]]
        if uses_chronos:
            suited = [case for case in batch if not Chronos().unsuitable(case[1])]
            earlier = [
                (runner, cut)
                for runner, history in suited
                for cut in judged_histories(history, runner)
            ]
            try:
                Chronos().quantiles([*suited, *earlier])
            except WeightsError as error:
                raise InputError(str(error)) from None
        yield from batch


def _check_arguments(horizon: Any, model_names: list[str], kind: str) -> None:
    """Raises `InputError` if the horizon, the kind or a model's name is not valid."""
    if not isinstance(horizon, Integral) or not 1 <= int(horizon) <= _MAX_HORIZON:
        raise InputError(f"horizon must be from 1 to {_MAX_HORIZON} months, not {horizon!r}.")
    if kind not in ("index", "flow"):
        raise InputError(f"kind must be 'index' or 'flow', not {kind!r}.")
    if not model_names:
        raise InputError("models is empty. Name one, such as 'headline'.")
    try:
        for name in model_names:
            model_class(name)
    except SettingsError as error:
        raise InputError(str(error)) from None


def _as_pandas(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    if hasattr(frame, "collect_schema") and hasattr(frame, "collect"):  # A lazy frame of polars.
        frame = frame.collect()
    if not hasattr(frame, "__arrow_c_stream__") or isinstance(frame, pd.Series):
        raise InputError(f"Give a pandas, polars or Arrow frame, not a {type(frame).__name__}.")
    return pa.table(frame).to_pandas()


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the frame as the columns series_id, date and value, or raises `InputError`."""
    columns = list(frame.columns)
    layout = next((names for names in _LAYOUTS if set(names) <= set(columns)), None)
    if not layout:
        raise InputError(
            "The frame needs the columns series_id, date and value, or unique_id, ds and y. "
            f"It has {columns}."
        )
    ids, dates, values = (frame[name] for name in layout)
    if frame.empty or ids.isna().any() or dates.isna().any():
        raise InputError(f"The frame needs rows, each with its {layout[0]} and {layout[1]}.")
    try:
        if pd.api.types.is_numeric_dtype(dates):
            raise ValueError("it holds numbers")
        if isinstance(dates.dtype, pd.PeriodDtype):
            dates = dates.dt.to_timestamp()
        days = pd.to_datetime(dates, format="ISO8601").dt.tz_localize(None)
    except (ValueError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{layout[1]} must hold dates or ISO text: {reason}") from None
    try:
        numbers = pd.to_numeric(values).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"{layout[2]} must hold numbers: {error}") from None
    return pd.DataFrame({"series_id": ids.to_numpy(), "date": days.to_numpy(), "value": numbers})


def _history(series_id: str, rows: pd.DataFrame, kind: Kind) -> History:
    """Returns the `History` of one series' rows, as seen just after the month of its last row.

    It raises `InputError` if the rows cannot be used, and warns of a flow's missing months.
    """
    dates, values = rows["date"].to_numpy().astype("datetime64[D]"), rows["value"].to_numpy()
    if np.isinf(values).any():
        raise InputError(f"Series {series_id} holds infinity. Use NaN for a missing value.")
    known = ~np.isnan(values)
    gaps = np.setdiff1d(first_days(dates), first_days(dates[known])) if kind == "flow" else ()
    if len(gaps) and known.any():
        warnings.warn(
            f"Series {series_id} has nothing but NaN in "
            f"{', '.join(str(month)[:7] for month in gaps)}, which is taken as missing. Give 0 "
            "where nothing was paid.",
            stacklevel=3,
        )
    dates, values = dates[known], values[known]
    days, first_row, day_of_row = np.unique(dates, return_index=True, return_inverse=True)
    if kind == "index" and (clash := values != values[first_row][day_of_row]).any():
        raise InputError(
            f"Series {series_id} has different values for {dates[clash.argmax()]}. Keep one, or "
            "pass kind='flow' to add them up."
        )
    if kind == "index" and len(days) > 2 and np.diff(days).min() / ONE_DAY > _QUARTER_DAYS:
        raise InputError(f"Series {series_id} is quarterly or yearly. Give monthly or finer data.")
    daily = np.bincount(day_of_row, values).astype(float) if kind == "flow" else values[first_row]
    if not len(days):
        return Series(series_id, kind, days, daily).before("1970-01-01")
    if infer_frequency(days) == "monthly" and len(np.unique(first_days(days))) == len(days):
        days = first_days(days)
    return Series(series_id, kind, days, daily, gaps=tuple(gaps)).before(add_months(days[-1], 1))
