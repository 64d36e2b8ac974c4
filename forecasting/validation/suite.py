"""Runs every check on every series as one Great Expectations suite over one long frame."""

import logging
import os
from collections import defaultdict

import numpy as np
import pandas as pd

from forecasting.errors import FreightcastError
from forecasting.validation.measures import CHECKS, Measure, Subject

_NAMED_CASES = 5


def run_checks(subjects: list[Subject]) -> pd.DataFrame:
    """The `checks` table: a row per series and check that is not switched off."""
    measured = [
        {
            name: check(subject)
            for name, check in CHECKS.items()
            if _severity(subject, name) != "off"
        }
        for subject in subjects
    ]
    # Each series takes as many rows of the frame as its longest measure.
    lengths = [max(len(measure.excess) for measure in row.values()) for row in measured]
    starts = np.cumsum([0, *lengths])
    columns = {name: np.zeros(starts[-1]) for name in CHECKS}
    for start, row in zip(starts, measured, strict=False):
        for name, measure in row.items():
            columns[name][start : start + len(measure.excess)] = measure.excess

    failures: dict[tuple[int, str], list[int]] = defaultdict(list)
    for name, positions in _unexpected_rows(pd.DataFrame(columns, copy=False)).items():
        for position in positions:
            owner = int(np.searchsorted(starts, position, side="right")) - 1
            failures[owner, name].append(position - int(starts[owner]))
    return pd.DataFrame(
        {
            "series_id": subject.history.series_id,
            "name": name,
            "severity": _severity(subject, name),
            "passed": not failures[owner, name],
            "detail": _detail(measure, failures[owner, name]),
        }
        for owner, (subject, row) in enumerate(zip(subjects, measured, strict=True))
        for name, measure in row.items()
    )


def _severity(subject: Subject, name: str) -> str:
    return getattr(subject.options, name, "error")


def _detail(measure: Measure, cases: list[int]) -> str:
    if not cases:
        return ""
    more = f"; and {len(cases) - _NAMED_CASES} more" if len(cases) > _NAMED_CASES else ""
    named = "; ".join(map(measure.describe, cases[-_NAMED_CASES:]))
    return f"{named}{more}. {measure.remedy}".strip()


def _unexpected_rows(frame: pd.DataFrame) -> dict[str, list[int]]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx  # Takes seconds, so only when it is needed.
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("snapshot").add_dataframe_asset("measures")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame})
    suite = gx.ExpectationSuite(name="freightcast")
    for name in frame.columns:
        suite.add_expectation(
            gx.expectations.ExpectColumnValuesToBeBetween(column=name, max_value=0)
        )
        # A range check passes over NaN.
        suite.add_expectation(gx.expectations.ExpectColumnValuesToNotBeNull(column=name))

    unexpected: dict[str, list[int]] = defaultdict(list)
    for outcome in batch.validate(suite, result_format="COMPLETE").results:
        name = outcome.expectation_config.kwargs["column"]  # type: ignore[union-attr]
        if "unexpected_index_list" not in outcome.result:
            raise FreightcastError(f"The check {name} could not run: {outcome.exception_info}")
        unexpected[name] += outcome.result["unexpected_index_list"]
    return unexpected
