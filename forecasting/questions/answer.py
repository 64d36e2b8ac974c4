"""`open_review` and its answers: the public way to ask a published run from Python."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.budget.analyses.covenants import covenant_tables
from forecasting.budget.analyses.statement import PeriodRows
from forecasting.budget.analyses.track_record import with_changes
from forecasting.budget.analyses.withholding import Withholding
from forecasting.budget.periods import Period, first_day
from forecasting.budget.what_if_settings import ScenarioSettings
from forecasting.errors import ModelError, QuestionError
from forecasting.models.runner import N_PATHS
from forecasting.questions.open_run import OpenRun, as_scenario, run_to_ask
from forecasting.rows import TableRows
from forecasting.tables import TABLES, to_frame
from forecasting.workspace import Workspace


def open_review(folder: str | Path, run_id: str | None = None) -> "Review":
    """Opens a workspace's latest published run, or the one with this id, for what-if questions."""
    return Review(OpenRun(run_to_ask(Workspace.at(folder), run_id)))


class Review:
    """A published run that can be asked. Asking changes nothing, so threads may share it."""

    def __init__(self, opened: OpenRun) -> None:
        self._opened = opened
        self.run_id: str = opened.run["run_id"]
        self.as_of: date = opened.run["as_of"]

    def what_if(
        self,
        *,
        set: Mapping[str, Any] | None = None,
        add: Mapping[str, Any] | None = None,
        multiply: Mapping[str, Any] | None = None,
        expect: Mapping[str, Any] | None = None,
        rows: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    ) -> "Answer":
        """Returns the budget with these changes, which are written as in a scenario.

        It raises `ValueError` if a change cannot be made, and warns of one that may mislead.
        """
        changes = {"set": set, "add": add, "multiply": multiply, "expect": expect, "rows": rows}
        answer = Answer(self._opened, as_scenario(_as_in_settings(changes)))
        for sentence in answer.warnings:
            warnings.warn(sentence, stacklevel=2)
        return answer


class Answer:
    """The budget under one question. Its frames are made when they are first read."""

    @np.errstate(invalid="ignore")
    def __init__(self, opened: OpenRun, scenario: ScenarioSettings | None) -> None:
        self._opened, self._case = opened, opened.case(scenario)
        self.warnings: list[str] = opened.warnings(scenario, self._case)
        """What could mislead in the question, and what could not be worked out."""
        self._changed = self._changed_lines()
        self._covenant_tests, _ = covenant_tables(self._case)
        known = covenant_tables(opened.company.budget)[0].records("checks")
        checks = (row for row in self._covenant_tests.records("checks") if row not in known)
        self.warnings += [f"{row['series_id']}: {row['detail']}" for row in checks]

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Returns every line's years, as in `budget_totals`.

        The columns that begin with `previous_` hold the figures of the review that was asked.
        """
        published = self._opened.pack.table("budget_totals")
        asked = published.assign(forecast_as_of=self._opened.run["as_of"])
        totals = with_changes(self._with_changed_rows("budget_totals"), asked)
        run_id = self._opened.run["run_id"]
        return to_frame(TABLES["budget_totals"].build(run_id, totals.drop(columns="run_id")))

    @cached_property
    def months(self) -> pd.DataFrame:
        """Returns every line's months, as in `budget_months`."""
        return self._with_changed_rows("budget_months")

    @cached_property
    def covenants(self) -> pd.DataFrame:
        """Returns each covenant's tests to come, as in `covenant_tests`."""
        return to_frame(self._arrow_table("covenant_tests", self._covenant_tests))

    @np.errstate(invalid="ignore")
    def paths(self, name: str) -> pd.DataFrame:
        """Returns a row for each future of a line, and a column for each month of its fiscal years.

        Row k is the same future in every line, and in `budget_paths`.
        """
        company = self._opened.company
        try:
            line = self._case.line(name)
        except ModelError as error:
            raise QuestionError(f"{name} has no paths: {error.sentence}") from None
        first = max(company.calendar.start(line.origin), line.start)
        span = Period(first, company.calendar.end(line.origin) - first)
        values = line.values(span)
        values = np.broadcast_to(values, (max(len(values), N_PATHS), span.months))
        months = pd.DatetimeIndex([first_day(month) for month in range(span.first, span.end)])
        return pd.DataFrame(values.copy(), columns=months.rename("month")).rename_axis("path")

    def _changed_lines(self) -> dict[str, bool]:
        """Returns each line that the question changes, and whether it still has figures.

        It adds to `warnings` for each line that can no longer be worked out.
        """
        case, company = self._case, self._opened.company
        definitions, before = case.definitions, company.definitions
        published = self._opened.pack.where("budget_totals")["series_id"].unique().to_pylist()
        made = (*definitions.ledger_lines.borrowed, *definitions.derived_lines())
        new = [name for name in made if name not in before.kinds]
        withholding, changed = Withholding(case), dict[str, bool]()
        for name in (*published, *new):
            if name not in definitions.kinds:  # The question's lists no longer make it.
                changed[name] = False
            elif case.lines.differs(name, company.budget.lines):
                try:
                    if name in definitions.recipes:
                        withholding.judge(name)
                    changed[name] = True
                except ModelError as error:
                    changed[name] = False
                    self.warnings.append(f"{name} has no figures: {error.sentence}")
        return changed

    @cached_property
    @np.errstate(invalid="ignore")
    def _changed_rows(self) -> TableRows:
        tables, periods = TableRows(), PeriodRows(self._opened.company, self._case)
        for name in filter(self._changed.get, self._changed):
            periods.add(name, tables)
        return tables

    def _with_changed_rows(self, table: str) -> pd.DataFrame:
        """Returns a published table with new rows for the lines that the question reaches."""
        published = self._opened.pack.where(table).select(TABLES[table].schema.names)
        is_changed = pc.is_in(published["series_id"], pa.array(self._changed, pa.string()))
        parts = [
            published.filter(pc.invert(is_changed)),
            self._arrow_table(table, self._changed_rows),
        ]
        rows = pa.concat_tables(parts, promote_options="default")
        places = pc.index_in(rows["series_id"], published["series_id"].unique())
        return to_frame(rows.take(pc.sort_indices(places)))

    def _arrow_table(self, table: str, rows: TableRows) -> pa.Table:
        return TABLES[table].build(self._opened.run["run_id"], rows[table])


def _as_in_settings(given: Any) -> Any:
    """Returns values as TOML would give them. A cell of None or NaN is left out of its row."""
    if isinstance(given, pd.DataFrame):
        given = given.to_dict("records")
    if isinstance(given, Mapping):
        return {_as_in_settings(key): _as_in_settings(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [
            _as_in_settings({at: cell for at, cell in row.items() if not pd.isna(cell)})
            if isinstance(row, Mapping)
            else row
            for row in given
        ]
    if isinstance(given, datetime):
        return given.date()
    return given.item() if isinstance(given, np.number) else given
