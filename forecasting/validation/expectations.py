"""Great Expectations, run on frames of observations."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import pandas as pd

from forecasting.errors import SettingsError
from forecasting.options import suggestion

Spec = Mapping[str, Any]
"""An expectation's `type` and its arguments."""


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
        results.append([_result(outcome) for outcome in ordered])
    return results


def built(spec: Spec, place: int = 0) -> Any:
    """Raises `SettingsError` where the type or an argument is wrong."""
    gx = _library()
    known = {name.lower(): name for name in dir(gx.expectations) if name.startswith("Expect")}
    kind, arguments = spec["type"], {k: v for k, v in spec.items() if k != "type"}
    if not (name := known.get(kind.replace("_", "").lower())):
        from great_expectations.expectations.registry import (
            list_registered_expectation_implementations as registered,
        )

        raise SettingsError(f"expectations: there is no '{kind}'. {suggestion(kind, registered())}")
    family = getattr(gx.expectations, name)
    if "column" in family.__fields__:
        arguments.setdefault("column", "value")
    try:
        return family(**arguments, meta={"place": place})
    except (TypeError, ValueError) as error:
        raise SettingsError(f"expectations: {kind}: {' '.join(str(error).split())}") from None


def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx

    return gx


def _result(outcome: Any) -> Result:
    info = outcome.exception_info or {}
    causes = [info] if "exception_message" in info else list(info.values())
    failure = next((m for cause in causes if (m := cause["exception_message"])), None)
    observed = outcome.result.get("observed_value")
    return Result(
        passed=bool(outcome.success),
        rows=[int(row) for row in outcome.result.get("unexpected_index_list") or []],
        observed=None if observed is None else str(observed)[:200],
        failure=failure and str(failure).splitlines()[0],
    )
