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
    """A row per series and check that is not switched off."""
    limits = [
        {
            name: limit
            for name, check in CHECKS.items()
            if len(s.history.dates) and (limit := check.limits(s))
        }
        for s in subjects
    ]
    frame, starts = _long_frame(subjects, limits)
    specs = list(_built_in(frame))
    with_own = [
        subject for subject in subjects if subject.expectations and len(subject.history.dates)
    ]
    own = [(_whole_rows(s), [e.spec for e in s.expectations]) for s in with_own]
    results, *own_results = (
        expect([(frame, [spec for _, spec in specs]), *own]) if len(frame) else [[]]
    )

    failures: dict[tuple[int, str], list[int]] = defaultdict(list)
    for (name, _), result in zip(specs, results, strict=False):
        if result["failure"]:
            raise FreightcastError(f"The check {name} could not run: {result['failure']}")
        for row in result["rows"]:
            owner = int(np.searchsorted(starts, row, side="right")) - 1
            failures[owner, name].append(row - int(starts[owner]))
    rows: list[CheckRow] = []
    for owner, subject in enumerate(subjects):
        found = {name: check(subject) for name, check in FINDINGS.items()}
        found[_DUPLICATES] = _duplicates(subject, failures[owner, _DUPLICATES])
        for name, limit in limits[owner].items():
            cases = sorted(failures[owner, name])
            described = [""] * (len(cases) - _NAMED_CASES) + list(
                map(limit.describe, cases[-_NAMED_CASES:])
            )
            found[name] = Finding(described, limit.remedy)
        ordered = {name: found.get(name, Finding([], "")) for name in _ORDER}
        rows += check_rows(subject.history.series_id, ordered, subject.options)
    for subject, outcomes in zip(with_own, own_results, strict=True):
        rows += (
            _own_row(subject, *pair) for pair in zip(subject.expectations, outcomes, strict=True)
        )
    return rows


def check_rows(
    series_id: str, findings: dict[str, Finding], options: CheckOptions
) -> Iterator[CheckRow]:
    for name, finding in findings.items():
        severity: Severity = getattr(options, name, "error")
        if severity != "off":
            passed, detail = not finding.cases, _detail(finding)
            yield CheckRow(
                series_id=series_id, name=name, severity=severity, passed=passed, detail=detail
            )


def _detail(finding: Finding) -> str:
    if not (cases := finding.cases):
        return ""
    more = f"; and {len(cases) - _NAMED_CASES} more" if len(cases) > _NAMED_CASES else ""
    return f"{'; '.join(cases[-_NAMED_CASES:])}{more}. {finding.remedy}".strip()


def _long_frame(
    subjects: list[Subject], limits: list[dict[str, Limits]]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each series' observations with their limits, and then any rows that contradict them."""
    lengths = [len(s.observations["date"]) + len(_contradictions(s)) for s in subjects]
    starts = np.cumsum([0, *lengths])
    columns: Columns = {"series": np.repeat(np.arange(len(subjects)), lengths)}
    for subject, found, start in zip(subjects, limits, starts, strict=False):
        rows = subject.observations
        own = {"date": np.append(rows["date"], _contradictions(subject)), "value": rows["value"]}
        for name, values in (
            own | {k: v for lim in found.values() for k, v in lim.columns.items()}
        ).items():
            if name not in columns:
                kind = "datetime64[s]" if values.dtype.kind == "M" else float
                columns[name] = np.full(starts[-1], None, dtype=kind)
            columns[name][start : start + len(values)] = values
    return pd.DataFrame(columns, copy=False), starts


def _contradictions(subject: Subject) -> np.ndarray:
    """The date of each row that gives another value for it. The snapshot keeps only the last."""
    if subject.conflicts is None:
        return subject.history.dates[:0]
    dates = subject.conflicts["date"]
    return dates[dates.duplicated(keep="last")].to_numpy().astype("datetime64[D]")


def _built_in(frame: pd.DataFrame) -> Iterator[tuple[str, Spec]]:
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
    if not positions or subject.conflicts is None:
        return Finding([], "")
    cases = [
        f"{day:%Y-%m-%d} is "
        + " and ".join(f"{r.value:g} in row {r.file_row}" for r in rows.itertuples())
        + f" of {rows['file'].iloc[0]}"
        for day, rows in subject.conflicts.groupby("date")
    ]
    return Finding(cases, "Delete the wrong row.")


def _whole_rows(subject: Subject) -> pd.DataFrame:
    rows = pd.DataFrame({name: subject.observations[name] for name in ("date", "value")})
    return rows[subject.observations["is_complete"]]


def _own_row(subject: Subject, expectation: UserExpectation, result: Result) -> CheckRow:
    values = subject.observations["value"]
    cases = [f"{values[row]:g} on {subject.place(row)}" for row in result["rows"]]
    if result["failure"]:
        cases = [f"it could not be tried: {result['failure']}. The columns are date and value"]
    cases = cases or [f"found {result['observed']}"]
    arguments = ", ".join(f"{k} = {v}" for k, v in expectation.spec.items() if k != "type")
    remedy = f"That fails {expectation.type}({arguments}): mend the data or the expectation."
    return CheckRow(
        series_id=subject.history.series_id,
        name=expectation.name or expectation.type,
        severity=expectation.severity,
        passed=result["passed"],
        detail="" if result["passed"] else _detail(Finding(cases, remedy)),
    )
