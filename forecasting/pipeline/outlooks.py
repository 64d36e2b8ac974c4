"""Each series' paths in the joint draw, kept in the scratch folder for the budget stage."""

import numpy as np

from forecasting.budget.joint import joined_by_month, joined_whole
from forecasting.budget.outlook import Outlook
from forecasting.budget.reconcile import Past
from forecasting.files import replacing
from forecasting.models.contract import Forecast
from forecasting.pipeline.run import Run
from forecasting.series.calendar import Floats, month_of
from forecasting.series.history import History


def outlook_of(forecast: Forecast, learnt: History, actual: History) -> Outlook:
    """`learnt` is the history that the model had, which lacks the one-offs."""
    origin, is_flow = month_of(actual.origin), actual.kind == "flow"
    errors = np.diff(learnt.monthly) if forecast.past_errors is None else forecast.past_errors
    join = joined_whole if is_flow else joined_by_month
    point, paths = forecast.point.copy(), join(forecast.paths, errors, origin, actual.series_id)
    so_far = float(actual.month_so_far.sum()) if is_flow else 0.0
    if is_flow:  # A one-off may be a part of the month in progress.
        point[0] += so_far - learnt.month_so_far.sum()
        paths[:, 0] += so_far - learnt.month_so_far.sum()
    return Outlook(
        "sum" if is_flow else "mean",
        actual.monthly,
        origin,
        point,
        paths,
        so_far,
        actual.positive,
    )


def known_months(history: History) -> Outlook:
    """A series with no forecast."""
    nothing, origin = np.zeros(0), month_of(history.origin)
    return Outlook(
        "sum" if history.kind == "flow" else "mean", history.monthly, origin, nothing, nothing[None]
    )


def save_outlook(run: Run, outlook: Outlook, learnt: History) -> None:
    """As plain numbers, since the budget reads each line several times and headers are slow."""
    facts = [outlook.aggregation == "sum", outlook.origin, outlook.so_far, outlook.positive]
    sizes = [len(learnt.monthly), len(outlook.monthly), len(outlook.point)]
    arrays = (facts, sizes, learnt.monthly, outlook.monthly, outlook.point, outlook.paths.ravel())
    with replacing(run.file("outlook", learnt.series_id, ".bin")) as path:
        path.write_bytes(np.concatenate(arrays, dtype="<f8").tobytes())


def load_outlook(run: Run, series_id: str, notes: tuple[str, ...]) -> Outlook:
    (is_flow, origin, so_far, positive), _, monthly, point, paths = _read(run, series_id)
    paths = paths.reshape(-1, len(point))
    return Outlook(
        "sum" if is_flow else "mean",
        monthly,
        int(origin),
        point,
        paths,
        so_far,
        bool(positive),
        notes,
    )


def load_past(run: Run, series_id: str) -> Past:
    facts, learnt, *_ = _read(run, series_id)
    return Past(learnt.copy(), int(facts[1]))


def _read(run: Run, series_id: str) -> list[Floats]:
    numbers = np.frombuffer(run.file("outlook", series_id, ".bin").read_bytes(), "<f8")
    return [numbers[:4], *np.split(numbers[7:], numbers[4:7].astype(int).cumsum())]
