"""A published run, opened so that it can be asked. Nothing is fitted, and nothing is written."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from forecasting.budget.company import Case
from forecasting.budget.periods import first_day
from forecasting.budget.what_if_settings import NewValue, ScenarioSettings
from forecasting.catalogue import (
    KEPT_INPUTS,
    PublishedRun,
    can_be_asked,
    named_or_latest,
)
from forecasting.errors import FreightcastError, ModelError, QuestionError, capitalised
from forecasting.execution.kept_budget import kept_company
from forecasting.options import faults
from forecasting.reports.pack import OUTLINE, Pack
from forecasting.workspace import Workspace

LABEL = "the question"
"""What warnings call a question."""
_TABLES = (*OUTLINE, "budget_months", "covenant_tests", "covenant_record")
# Rounding the kept futures moves a year's expected figure by far less than this share of its range.
_SAME_FIGURE = 1e-3


def run_to_ask(workspace: Workspace, run_id: str | None) -> PublishedRun:
    """Returns the named run, or else the latest. Raises if there is none, or it cannot be asked."""
    run = named_or_latest(workspace, run_id)
    if not can_be_asked(run):
        raise FreightcastError(
            f"Run {run['run_id']} cannot be asked, as it does not keep what its budget was built "
            "from. It is from an earlier release, or older than askable_runs in [review] allows. "
            f"Publish a new review, or ask the copy that this makes: freightcast repeat "
            f"{workspace.root} {run['run_id']}"
        )
    return run


def as_scenario(changes: Mapping[str, Any]) -> ScenarioSettings | None:
    """Returns the scenario that has these settings, or None if they change nothing."""
    if not any(changes.values()):
        return None
    try:
        return ScenarioSettings.model_validate({key: to for key, to in changes.items() if to})
    except ValidationError as error:
        raise QuestionError(
            f"{faults(error)[0]}. Give a number, or numbers by date. A list's cell also takes a "
            "date or a word, and rows takes a list of rows for each list."
        ) from None


class OpenRun:
    """A run's model of the company, with its published tables. Threads may share it."""

    def __init__(self, run: PublishedRun) -> None:
        self.run = run
        self.company = kept_company(run["folder"] / KEPT_INPUTS)
        self.pack = Pack.read(run["folder"], names=_TABLES)

    @property
    def first_open(self) -> date:
        """Returns the first day that a question can change."""
        return first_day(self.company.calendar.now)

    @np.errstate(invalid="ignore")
    def case(self, scenario: ScenarioSettings | None, with_points: bool = True) -> Case:
        """Returns the budget under a question. Raises `QuestionError` if it cannot be put."""
        if not scenario:
            return self.company.budget
        try:
            for changes in scenario.actions.values():
                for name, value in changes.items():
                    self._require_changeable(name, value)
            return self.company.under(scenario, LABEL, with_points)
        except ModelError as error:
            raise QuestionError(capitalised(error.sentence), getattr(error, "column", "")) from None

    def warnings(self, scenario: ScenarioSettings | None, case: Case) -> list[str]:
        """Returns a sentence for each thing about a question or this run that could mislead."""
        if not scenario:
            return [*self._doubts_about_run]
        early = [
            f"{name} is changed from {min(value)}, but what has happened stays as it was."
            for changes in scenario.actions.values()
            for name, value in changes.items()
            if isinstance(value, dict) and min(value) < self.first_open
        ]
        of_case = (
            f"{self.pack.titles[name]}: {detail}" if name in self.pack.titles else detail
            for row in case.warnings
            for name in [row["series_id"]]
            for detail in [capitalised(row["detail"].removeprefix(f"in {LABEL}, "))]
        )
        return [*self._doubts_about_run, *of_case, *early]

    @cached_property
    @np.errstate(invalid="ignore")
    def _doubts_about_run(self) -> list[str]:
        """Returns warnings if the run is retracted, or this release gives it another result."""
        doubts = ["This review is retracted. Do not rely on it."] * bool(self.run["retracted_at"])
        lead, calendar = self.pack.lead, self.company.calendar
        if (published := lead.leading["mean"]) is None:
            return doubts
        try:
            line = self.company.budget.line(lead.series_id)
            today = float(line.expected([calendar.year(lead.year)])[0])
        except ModelError:
            today = np.nan
        size = abs(published) + (lead.leading["upper_95"] or 0) - (lead.leading["lower_95"] or 0)
        if not abs(today - published) <= _SAME_FIGURE * size:
            doubts.append(
                f"The review published {published:,.6g} for {lead.title} in {lead.year}, and its "
                f"kept inputs now give {today:,.6g}. A later release may have corrected a result. "
                "Publish a new review, and ask that."
            )
        return doubts

    def _require_changeable(self, name: str, value: NewValue) -> None:
        """Raises `ModelError` unless a name stands for a list's cell, or lines with a budget."""
        definitions = self.company.definitions
        if definitions.cell_name(name):
            return
        lines = definitions.resolve(name).lines
        if isinstance(value, date | str):
            raise ModelError(f"{name} takes a number, or numbers by date, and not {value}")
        if definitions.settings.is_unreconciled(name):
            raise ModelError(f"{name} follows from the bank. Change one of the balance's flows")
        forecast = (
            self.company.inputs.outlooks,
            definitions.recipes,
            definitions.ledger_lines.rules,
        )
        if not any(line in known for line in lines for known in forecast):
            raise ModelError(
                f"{name} has no budget in this review, so it cannot be changed. It was left out, "
                "or has forecast = false"
            )
