"""Great Expectations, run on frames of observations."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, TypedDict

import pandas as pd

from forecasting.errors import SettingsError
from forecasting.names import near_name

Spec = Mapping[str, Any]
"""An expectation's `type` and its arguments."""
_COMPARED = ("value_set", "min_value", "max_value")


class Result(TypedDict):
    passed: bool
    rows: list[int]
    """The unexpected ones."""
    observed: str | None
    failure: str | None
    """Why the expectation could not be tried."""


def expect(batches: Sequence[tuple[pd.DataFrame, Sequence[Spec]]]) -> list[list[Result]]:
    gx = _library()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("snapshot").add_dataframe_asset("observations")
    definition, results = asset.add_batch_definition_whole_dataframe("all"), []
    for frame, specs in batches:
        suite = gx.ExpectationSuite(name="freightcast")
        suite.expectations = [built(spec, place) for place, spec in enumerate(specs)]
        found = definition.get_batch({"dataframe": frame}).validate(suite, result_format="COMPLETE")
        ordered = sorted(found.results, key=lambda r: r.expectation_config.meta["place"])
        results.append([_result(*pair) for pair in zip(ordered, specs, strict=True)])
    return results


def try_out(spec: Spec) -> str | None:
    """Why it cannot be tried on a series' rows, if so. It sees simulated ones."""
    days = pd.date_range("2020-01-01", periods=24, freq="MS", unit="s")
    frame = pd.DataFrame({"date": days, "value": days.month.astype(float)})
    return expect([(frame, [spec])])[0][0]["failure"]


def built(spec: Spec, place: int = 0) -> Any:
    """Raises `SettingsError` where the type or an argument is wrong."""
    gx = _library()
    known = {name.lower(): name for name in dir(gx.expectations) if name.startswith("Expect")}
    kind, arguments = spec["type"], {k: v for k, v in spec.items() if k != "type"}
    if not (name := known.get(kind.replace("_", "").lower())):
        from great_expectations.expectations.registry import (
            list_registered_expectation_implementations as registered,
        )

        raise SettingsError(f"expectations: there is no '{kind}'. {near_name(kind, registered())}")
    family = getattr(gx.expectations, name)
    if "column" in family.__fields__:
        arguments.setdefault("column", "value")
    if arguments.get("column") == "date":
        arguments |= {key: _with_times(arguments[key]) for key in _COMPARED if key in arguments}
    try:
        return family(**arguments, meta={"place": place})
    except (TypeError, ValueError) as error:
        raise SettingsError(f"expectations: {kind}: {' '.join(str(error).split())}") from None


def _with_times(given: Any) -> Any:
    """The column holds times, which equal no date and no text."""
    if isinstance(given, list):
        return list(map(_with_times, given))
    if isinstance(given, date | str):
        with suppress(ValueError):
            return datetime.fromisoformat(str(given)).replace(tzinfo=None)
    return given


def _mismatch(spec: Spec) -> str | None:
    """A set of the wrong type matches no row, so `not_be_in_set` would pass whatever the data."""
    is_on_dates, members = spec.get("column") == "date", spec.get("value_set")
    for member in members if isinstance(members, list) else ():
        if isinstance(_with_times(member), datetime) != is_on_dates:
            if is_on_dates:
                return f"{member} in value_set is no date. Write it as in 2020-01-31"
            return f'{member} in value_set is a date. Add column = "date"'
    return None


def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx

    return gx


def _result(outcome: Any, spec: Spec) -> Result:
    info = outcome.exception_info or {}
    causes = [info] if "exception_message" in info else list(info.values())
    failure = next((m for cause in causes if (m := cause["exception_message"])), None)
    failure = _mismatch(spec) or failure
    observed = outcome.result.get("observed_value")
    return Result(
        passed=bool(outcome.success) and not failure,
        rows=[int(row) for row in outcome.result.get("unexpected_index_list") or []],
        observed=None if observed is None else str(observed)[:200],
        failure=failure and str(failure).splitlines()[0],
    )
