"""The validate stage: checks the snapshot, and decides which series go on."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from forecasting.budget.plans import shortfall
from forecasting.execution.cache import remembered_expectations
from forecasting.execution.reuse import reuse_results
from forecasting.execution.run import Run
from forecasting.execution.topics import VALIDATION, Verdict
from forecasting.pipeline.budget_checks import BudgetChecks
from forecasting.pipeline.data import RunData, grouped
from forecasting.pipeline.lists import default_checks
from forecasting.pipeline.one_offs import place_one_offs
from forecasting.pipeline.stopped_flows import judge_stopped_flows
from forecasting.progress import log
from forecasting.rows import CheckRow, failed_check, stacked
from forecasting.series.calendar import as_day, month_of
from forecasting.series.history import History
from forecasting.validation.curves import curve_findings
from forecasting.validation.findings import Finding, revised
from forecasting.validation.options import CheckOptions
from forecasting.validation.subject import Subject
from forecasting.validation.suite import check_rows, run_checks

_MAX_LOGGED = 30
# Long enough to reach the next half-yearly review.
_REVISIONS_WARN_FOR = pd.Timedelta(days=200)


def work(run: Run) -> Verdict:
    """Checks the run's data, readies the run for the next stages, and returns the verdict."""
    data = RunData(run)
    adopt(data, verdict := Checks(data).verdict())
    return verdict


def adopt(data: RunData, verdict: Verdict) -> None:
    """Saves the verdict for the series' stages, and brings in any kept results that still hold."""
    data.run.store.note(VALIDATION, verdict)
    for name in () if data.run.spec.backtest_from else verdict["to_forecast"]:
        reuse_results(data.run, name, lambda name=name: data.result_keys(data.history(name)))  # type: ignore[misc]


class Checks:
    """The checks of one run. Making it checks the budget's names, and `verdict` checks the data."""

    def __init__(self, data: RunData) -> None:
        self._data = data
        seen = {name: data.seen(name) for name in data.of_kind("index", "flow")}
        flows = {name: seen[name] for name in data.of_kind("flow")}
        self._stopped, self._stop_warnings = judge_stopped_flows(data, flows)
        self._histories = seen | {name: data.seen(name, how) for name, how in self._stopped.items()}
        empty = {name: "" for name, history in self._histories.items() if not len(history.monthly)}
        self.budget = BudgetChecks(data, self._leaving_out(empty, one_offs={}))
        one_offs, unplaced = place_one_offs(data, self.budget.declarations)
        self._budget_rows = [*self.budget.rows, *unplaced]
        self.hoped_verdict = self._leaving_out(empty, one_offs)
        """The verdict if every series passes that has anything to forecast from."""

    def rehearse_budget(self) -> list[CheckRow]:
        """Returns the checks of the settings' references and the lists, which need no figures."""
        return [*self.budget.rehearsal(), *self._budget_rows]

    def verdict(self) -> Verdict:
        """Runs the data checks, and returns which series go on.

        It also logs what failed, and writes the tables of the data and its checks.
        """
        data, facts = self._data, _LoadFacts(self._data)
        subjects = [facts.subject(history) for history in self._histories.values()]
        checks = run_checks(subjects, partial(remembered_expectations, data.run.workspace))
        checks += facts.curve_and_plan_checks(self._histories)
        checks += default_checks(data.run)
        # An error that the warehouse found is the cause of any that follow from it.
        checks = sorted(
            [*_notices(data), *checks, *self._stop_warnings, *self._budget_rows],
            key=lambda row: row["name"] != "unreadable_files",
        )
        left_out: dict[str, str] = {}
        for row in checks:
            if not row["passed"] and row["severity"] == "error":
                left_out.setdefault(row["series_id"], row["detail"])
        verdict = self._leaving_out(left_out, self.hoped_verdict["one_offs"])
        checks += _companion_checks(data, set(verdict["valid"]))
        _log(checks, left_out)
        _write_tables(data, checks, subjects)
        return verdict

    def _leaving_out(self, reasons: dict[str, str], one_offs: dict[str, list[int]]) -> Verdict:
        """Returns the verdict in which the series in `reasons` are left out, and others pass."""
        valid = [name for name in self._data.series_ids if name not in reasons]
        to_forecast = [
            name for name in valid if name in self._histories and self._data.settings(name).forecast
        ]
        return Verdict(
            valid=valid,
            to_forecast=to_forecast,
            left_out=reasons,
            stopped_flows=self._stopped,
            one_offs=one_offs,
        )


def _write_tables(data: RunData, checks: list[CheckRow], subjects: list[Subject]) -> None:
    """Writes the run's `checks`, `observations`, `loads` and `revisions`."""
    run, order = data.run, {name: place for place, name in enumerate(data.series_ids)}
    ordered = sorted(checks, key=lambda row: order.get(row["series_id"], -1))
    run.store.write_part("checks", ordered)
    planned = [data.rows(name).drop(columns="source") for name in data.of_kind("plan")]
    observed = pd.DataFrame(stacked([subject.observations for subject in subjects]))
    frames = [observed, *(rows.assign(is_complete=True) for rows in planned)]
    run.store.write_part(
        "observations", pd.concat([rows for rows in frames if len(rows)] or [observed])
    )
    for table in ("loads", "revisions"):
        run.store.write_part(table, data.frame(table))


class _LoadFacts:
    """What the warehouse knows of each series' files."""

    def __init__(self, data: RunData) -> None:
        self._data, self._as_of = data, as_day(data.run.spec.as_of)
        revisions, loads = data.frame("series_revisions"), data.frame("loads")
        recent = loads["load_id"][
            loads["loaded_at"] > loads["loaded_at"].max() - _REVISIONS_WARN_FOR
        ]
        revisions = revisions[revisions["load_id"].isin(recent)]
        self._revised = grouped(revisions, "series_id")
        self._conflicts = grouped(data.frame("conflicts"), "series_id")
        self._future = grouped(data.frame("future_rows"), "source")
        self._faults = grouped(data.frame("faults"), "source")

    def subject(self, history: History) -> Subject:
        """Returns an index or a flow with all that its checks need to know."""
        name, data = history.series_id, self._data
        return Subject(
            history=history,
            as_of=self._as_of,
            options=self._options(name),
            origins=data.origins(name),
            conflicts=self._conflicts.get(name),
            revisions=self._revised.get(name),
            future_rows=self._future.get(data.sources[name]),
            faults=self._faults_of(name),
            expectations=data.settings(name).expectations,
            unit=data.settings(name).unit,
        )

    def curve_and_plan_checks(self, histories: dict[str, History]) -> Iterator[CheckRow]:
        """Yields the `checks` rows of each curve and plan. `histories` has the curves' spots."""
        data = self._data
        for name in data.of_kind("curve", "plan"):
            settings, options = data.settings(name), self._options(name)
            findings = {
                "unreadable_files": Finding(
                    [fault.rstrip(".") for fault in self._faults_of(name)], ""
                )
            }
            if settings.kind == "curve":
                spot = histories.get(settings.spot or "")
                findings |= curve_findings(data.quote_rows(name), spot, self._as_of, options)
                if (rows := self._revised.get(name)) is not None:
                    findings["large_revisions"] = revised(
                        rows, options.max_revision * rows["old_value"].abs()
                    )
            elif settings.values is None:
                dates, calendar = data.series(name).dates, data.run.calendar
                findings["no_data"] = Finding(
                    [] if len(dates) else ["the plan has no rows"], "Check files in the settings."
                )
                if len(dates) and (
                    short := shortfall(len(dates), month_of(dates[0]), calendar.end(calendar.now))
                ):
                    yield failed_check(name, "plan_ends_early", "warning", short)
            yield from check_rows(name, findings, options)

    def _options(self, name: str) -> CheckOptions:
        return self._data.run.settings.checks.overridden_by(self._data.settings(name).checks)

    def _faults_of(self, name: str) -> list[str]:
        rows = self._faults.get(self._data.sources[name])
        return [] if rows is None else list(rows["reason"])


def _notices(data: RunData) -> Iterator[CheckRow]:
    """Yields the warehouse's notices as rows of `checks`, for the series that each concerns."""
    settings = data.run.settings
    may_be_sparse = {name for name in settings.bank_blocks if not settings.series[name].forecast}
    for notice in data.frame("notices").itertuples():
        if notice.name == "frequency" and notice.source in may_be_sparse:
            continue
        names = [notice.series_id]
        if pd.isna(notice.series_id):
            names = [name for name in data.series_ids if data.sources[name] == notice.source]
            # Said once of the whole file, and not again of each of its lines.
            names = names if notice.severity == "error" or len(names) == 1 else [notice.source]
        for name in names:
            row = failed_check(name, notice.name, notice.severity, notice.detail)
            yield row | {"passed": bool(notice.passed)}


def _companion_checks(data: RunData, valid: set[str]) -> Iterator[CheckRow]:
    """Yields a check of whether each series' covariates and curves are valid.

    It also warns of each curve that no series uses.
    """
    used = set()
    for name in data.of_kind("index", "flow"):
        curves = data.curve_ids(name)
        used.update(curves)
        for check, wanted in (("covariates", data.settings(name).covariates), ("curves", curves)):
            if name in valid and wanted:
                missing = ", ".join(companion for companion in wanted if companion not in valid)
                detail = (
                    missing
                    and f"forecast without {missing}, which failed its checks or has no data."
                )
                yield failed_check(name, check, "warning", detail) | {"passed": not missing}
    for name in (name for name in data.of_kind("curve") if name not in used):
        detail = "no series uses this curve. Give it a spot, or list it under an index's curves."
        yield failed_check(name, "unused", "warning", detail)


def _log(checks: list[CheckRow], left_out: dict[str, str]) -> None:
    """Logs the first warnings, the unused targets, and why each series is left out."""
    warnings = [row for row in checks if not row["passed"] and row["series_id"] not in left_out]
    for row in warnings[:_MAX_LOGGED]:
        log.warning("%s: %s", row["series_id"], row["detail"])
    if len(warnings) > _MAX_LOGGED:
        log.warning("%d more warnings are in the checks table", len(warnings) - _MAX_LOGGED)
    for row in (row for row in checks if row["name"] == "target"):
        log.info("%s: %s", row["series_id"], row["detail"])
    for name, reason in left_out.items():
        log.error("%s is left out: %s", name, reason)
