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
    """The outcome of one expectation."""

    passed: bool
    rows: list[int]
    """The index of each row that was not as expected."""
    observed: str | None
    failure: str | None
    """Why the expectation could not be tried."""


def expect(batches: Sequence[tuple[pd.DataFrame, Sequence[Spec]]]) -> list[list[Result]]:
    """Runs each frame's expectations on it, and returns their results in the same order."""
    gx = _import_library()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("snapshot").add_dataframe_asset("observations")
    definition = asset.add_batch_definition_whole_dataframe("all")
    results = []
    for frame, specs in batches:
        suite = gx.ExpectationSuite(name="freightcast")
        suite.expectations = [built(spec, place) for place, spec in enumerate(specs)]
        report = definition.get_batch({"dataframe": frame}).validate(
            suite, result_format="COMPLETE"
        )
        ordered = sorted(
            report.results, key=lambda outcome: outcome.expectation_config.meta["place"]
        )
        results.append([_result(*pair) for pair in zip(ordered, specs, strict=True)])
    return results


def try_out(spec: Spec) -> str | None:
    """Runs an expectation on simulated rows, and returns why it cannot run, or None if it can."""
    days = pd.date_range("2020-01-01", periods=24, freq="MS", unit="s")
    frame = pd.DataFrame({"date": days, "value": days.month.astype(float)})
    return expect([(frame, [spec])])[0][0]["failure"]


def built(spec: Spec, place: int = 0) -> Any:
    """Returns the library's expectation for a spec, marked with its `place` in the suite.

    Raises `SettingsError` if the type or an argument is wrong.
    """
    gx = _import_library()
    known = {name.lower(): name for name in dir(gx.expectations) if name.startswith("Expect")}
    kind, arguments = spec["type"], {key: value for key, value in spec.items() if key != "type"}
    if not (name := known.get(kind.replace("_", "").lower())):
        from great_expectations.expectations.registry import (
            list_registered_expectation_implementations as registered,
        )

        raise SettingsError(f"expectations: there is no '{kind}'. {near_name(kind, registered())}")
    expectation_class = getattr(gx.expectations, name)
    if "column" in expectation_class.__fields__:
        arguments.setdefault("column", "value")
    if arguments.get("column") == "date":
        arguments |= {key: _with_times(arguments[key]) for key in _COMPARED if key in arguments}
    try:
        return expectation_class(**arguments, meta={"place": place})
    except (TypeError, ValueError) as error:
        raise SettingsError(f"expectations: {kind}: {' '.join(str(error).split())}") from None


def _with_times(given: Any) -> Any:
    """Returns an argument with its dates, and any text that spells one, as times.

    The date column holds times, which equal no date and no text.
    """
    if isinstance(given, list):
        return list(map(_with_times, given))
    if isinstance(given, date | str):
        with suppress(ValueError):
            return datetime.fromisoformat(str(given)).replace(tzinfo=None)
    return given


def _value_set_fault(spec: Spec) -> str | None:
    """Returns why the expectation's `value_set` does not suit its column, or None if it does.

    A set of the wrong type matches no row, so `not_be_in_set` would pass whatever the data.
    """
    is_on_dates, members = spec.get("column") == "date", spec.get("value_set")
    for member in members if isinstance(members, list) else ():
        if isinstance(_with_times(member), datetime) != is_on_dates:
            if is_on_dates:
                return f"{member} in value_set is no date. Write it as in 2020-01-31"
            return f'{member} in value_set is a date. Add column = "date"'
    return None


def _import_library() -> Any:
    """Imports and returns Great Expectations, with its analytics and warnings switched off."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx

    return gx


def _result(outcome: Any, spec: Spec) -> Result:
    """Returns what matters of the library's outcome, in a form that can be cached as JSON."""
    info = outcome.exception_info or {}
    causes = [info] if "exception_message" in info else list(info.values())
    failure = next((message for cause in causes if (message := cause["exception_message"])), None)
    failure = _value_set_fault(spec) or failure
    observed = outcome.result.get("observed_value")
    return Result(
        passed=bool(outcome.success) and not failure,
        rows=[int(row) for row in outcome.result.get("unexpected_index_list") or []],
        observed=None if observed is None else str(observed)[:200],
        failure=failure and str(failure).splitlines()[0],
    )
