"""Runs every check on every series: the built-in ones as one suite over one long frame."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from forecasting.errors import FreightcastError
from forecasting.rows import CheckRow
from forecasting.validation.expectations import Result, Spec
from forecasting.validation.findings import FINDINGS, Finding
from forecasting.validation.measures import CHECKS, Limits
from forecasting.validation.options import CheckOptions, Severity, UserExpectation
from forecasting.validation.subject import Columns, Subject

Expect = Callable[[Sequence[tuple[pd.DataFrame, Sequence[Spec]]]], list[list[Result]]]
_NAMED_CASES = 5
_DUPLICATES = "conflicting_duplicates"
# From cause to effect, so that a series' first error is its reason.
_ORDER = ["unreadable_files", "no_data", _DUPLICATES, *CHECKS, *list(FINDINGS)[2:]]


def run_checks(subjects: list[Subject], expect: Expect) -> list[CheckRow]:
    """Returns a row for each series and each check that is not switched off.

    `expect` runs the expectations: the built-in ones first, and then the user's for each series.
    """
    limits = [_limits_of(subject) for subject in subjects]
    frame, starts = _long_frame(subjects, limits)
    specs = list(_built_in_specs(frame))
    with_user_checks = [
        subject for subject in subjects if subject.expectations and len(subject.history.dates)
    ]
    built_in_batch = (frame, [spec for _, spec in specs])
    user_batches = [
        (_whole_rows(subject), [expectation.spec for expectation in subject.expectations])
        for subject in with_user_checks
    ]
    results, *user_results = expect([built_in_batch, *user_batches]) if len(frame) else [[]]

    failures: dict[tuple[int, str], list[int]] = defaultdict(list)
    for (name, _), result in zip(specs, results, strict=False):
        if result["failure"]:
            raise FreightcastError(f"The check {name} could not run: {result['failure']}")
        for row in result["rows"]:
            number = int(np.searchsorted(starts, row, side="right")) - 1
            failures[number, name].append(row - int(starts[number]))
    rows: list[CheckRow] = []
    for number, subject in enumerate(subjects):
        findings = {name: check(subject) for name, check in FINDINGS.items()}
        findings[_DUPLICATES] = _duplicates(subject, failures[number, _DUPLICATES])
        for name, limit in limits[number].items():
            positions = sorted(failures[number, name])
            # Only the last few cases are worded. The others are just counted.
            unworded = [""] * (len(positions) - _NAMED_CASES)
            worded = list(map(limit.describe, positions[-_NAMED_CASES:]))
            findings[name] = Finding(unworded + worded, limit.remedy)
        ordered = {name: findings.get(name, Finding([], "")) for name in _ORDER}
        rows += check_rows(subject.history.series_id, ordered, subject.options)
    for subject, outcomes in zip(with_user_checks, user_results, strict=True):
        for expectation, outcome in zip(subject.expectations, outcomes, strict=True):
            rows.append(_user_check_row(subject, expectation, outcome))
    return rows


def _limits_of(subject: Subject) -> dict[str, Limits]:
    """Returns the limits of each built-in check that applies to the series."""
    if not len(subject.history.dates):
        return {}
    return {name: limit for name, check in CHECKS.items() if (limit := check.limits(subject))}


def check_rows(
    series_id: str, findings: dict[str, Finding], options: CheckOptions
) -> Iterator[CheckRow]:
    """Yields a row of `checks` for each finding whose check is not switched off."""
    for name, finding in findings.items():
        severity: Severity = getattr(options, name, "error")
        if severity != "off":
            passed, detail = not finding.cases, _detail(finding)
            yield CheckRow(
                series_id=series_id, name=name, severity=severity, passed=passed, detail=detail
            )


def _detail(finding: Finding) -> str:
    """Returns a finding's last few cases and its remedy as one text, or nothing if it passed."""
    if not (cases := finding.cases):
        return ""
    more = f"; and {len(cases) - _NAMED_CASES} more" if len(cases) > _NAMED_CASES else ""
    return f"{'; '.join(cases[-_NAMED_CASES:])}{more}. {finding.remedy}".strip()


def _long_frame(
    subjects: list[Subject], limits: list[dict[str, Limits]]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns all the series in one frame, and the row at which each of them starts.

    A series has its observations with their limits, and then any rows that contradict them.
    """
    lengths = [
        len(subject.observations["date"]) + len(_contradictions(subject)) for subject in subjects
    ]
    starts = np.cumsum([0, *lengths])
    columns: Columns = {"series": np.repeat(np.arange(len(subjects)), lengths)}
    for subject, series_limits, start in zip(subjects, limits, starts, strict=False):
        rows = subject.observations
        dates = np.append(rows["date"], _contradictions(subject))
        series_columns = {"date": dates, "value": rows["value"]}
        for limit in series_limits.values():
            series_columns |= limit.columns
        for name, values in series_columns.items():
            if name not in columns:
                kind = "datetime64[s]" if values.dtype.kind == "M" else float
                columns[name] = np.full(starts[-1], None, dtype=kind)
            columns[name][start : start + len(values)] = values
    return pd.DataFrame(columns, copy=False), starts


def _contradictions(subject: Subject) -> np.ndarray:
    """Returns the date of each row that a later row of its file overruled with another value."""
    if subject.conflicts is None:
        return subject.history.dates[:0]
    dates = subject.conflicts["date"]
    return dates[dates.duplicated(keep="last")].to_numpy().astype("datetime64[D]")


def _built_in_specs(frame: pd.DataFrame) -> Iterator[tuple[str, Spec]]:
    """Yields each built-in expectation that the frame has columns for, with its check's name."""
    yield (
        _DUPLICATES,
        {"type": "expect_compound_columns_to_be_unique", "column_list": ["series", "date"]},
    )
    for name, check in CHECKS.items():
        for smaller, larger in check.orders:
            if smaller in frame and larger in frame:
                yield (
                    name,
                    {
                        "type": "expect_column_pair_values_a_to_be_greater_than_b",
                        "column_A": larger,
                        "column_B": smaller,
                        "or_equal": True,
                        "ignore_row_if": "either_value_is_missing",
                    },
                )


def _duplicates(subject: Subject, positions: list[int]) -> Finding:
    """Returns a case for each date that one file gives several values, if any row failed."""
    if not positions or subject.conflicts is None:
        return Finding([], "")
    cases = [
        f"{day:%Y-%m-%d} is "
        + " and ".join(f"{row.value:g} in row {row.file_row}" for row in rows.itertuples())
        + f" of {rows['file'].iloc[0]}"
        for day, rows in subject.conflicts.groupby("date")
    ]
    return Finding(cases, "Delete the wrong row.")


def _whole_rows(subject: Subject) -> pd.DataFrame:
    """Returns the series' dates and values, without a flow's incomplete months."""
    rows = pd.DataFrame({name: subject.observations[name] for name in ("date", "value")})
    return rows[subject.observations["is_complete"]]


def _user_check_row(subject: Subject, expectation: UserExpectation, result: Result) -> CheckRow:
    """Returns the row of `checks` for the result of one of the user's expectations."""
    values = subject.observations["value"]
    cases = [f"{values[row]:g} on {subject.place(row)}" for row in result["rows"]]
    if result["failure"]:
        cases = [f"it could not be tried: {result['failure']}. The columns are date and value"]
    cases = cases or [f"found {result['observed']}"]
    arguments = ", ".join(
        f"{key} = {value}" for key, value in expectation.spec.items() if key != "type"
    )
    remedy = f"That fails {expectation.type}({arguments}): mend the data or the expectation."
    return CheckRow(
        series_id=subject.history.series_id,
        name=expectation.name or expectation.type,
        severity=expectation.severity,
        passed=result["passed"],
        detail="" if result["passed"] else _detail(Finding(cases, remedy)),
    )
