"""What can be judged of the budget's settings from the data alone, before any model is fitted."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.declarations import Declarations
from forecasting.budget.inputs import Inputs, LazyOutlooks
from forecasting.budget.lists.checks import list_faults, list_warnings
from forecasting.budget.lists.keys import Keys
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import known_months
from forecasting.budget.periods import first_day
from forecasting.errors import InputError, ModelError
from forecasting.execution.topics import Verdict
from forecasting.models.runner import Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.inputs import budget_inputs
from forecasting.pipeline.lists import late_edit_checks
from forecasting.pipeline.rename_checks import check_renames
from forecasting.rows import CheckRow, failed_check

_MOST_FAULTS = 30
_MOSTLY = 0.8  # A ledger is negative if its net outflow is over this share of all that moved.


class BudgetChecks:
    """The checks of the budget's names and lists, made on placeholder forecasts.

    Making one raises where they are so wrong that no budget could be trusted.
    """

    def __init__(self, data: RunData, verdict: Verdict) -> None:
        rename_warnings = check_renames(data.run)
        self._data = data = copy(data)
        data.verdict = verdict
        flat = LazyOutlooks(dict.fromkeys(verdict["to_forecast"]), self._flat_outlook)
        self._inputs: Inputs = budget_inputs(data, flat, Runner())
        lists = self._inputs.lists
        if faults := list(list_faults(Keys(lists))):
            listed = faults[:_MOST_FAULTS]
            raise InputError("\n  ".join(["Correct the lists. Nothing was published.", *listed]))
        self.declarations = Declarations(data.run.settings, self._inputs, lists, data.calendar)
        year_start = first_day(data.calendar.start(data.calendar.now))
        self.rows = [
            *self._unbudgeted_targets(),
            *list_warnings(self.declarations.keys, self._inputs.series, year_start),
            *late_edit_checks(data.run),
            *self._negative_costs(),
            *rename_warnings,
        ]
        """The rows that it adds to the `checks` table."""

    def rough_company(self) -> Company:
        """Returns the company's model, in which each forecast is only its series' mean month."""
        return Company(self._data.run.settings, self._inputs, self._data.calendar)

    def rehearsal(self) -> list[CheckRow]:
        """Returns the errors and warnings that the budget stage would give about its names.

        Its figures are not worked out.
        """
        settings = self._data.run.settings
        company = self.rough_company()
        faults = company.definitions.faults | company.definitions.covenant_faults
        warnings = list(company.warnings)
        for label in settings.scenarios:
            try:
                warnings += company.scenario(label).warnings
            except ModelError as error:
                faults[f"scenario {label}"] = str(error)
        years = list(self._data.calendar.years(self._data.calendar.now))
        for name, question in settings.solve.items():
            year = question.fiscal_year
            if year not in (None, *years):
                detail = f"{year} is not budgeted. Correct it, or raise years in [review]."
                warnings.append(failed_check(f"solve.{name}", "solve", "warning", detail))
        errors = [
            failed_check(name, "parts", "error", ModelError(reason).sentence)
            for name, reason in faults.items()
        ]
        return [*errors, *warnings]

    def _flat_outlook(self, name: str) -> Outlook:
        """Returns a placeholder for a series' forecast: its mean month, repeated."""
        history = self._data.actuals(name)
        point = np.full(self._data.path_months(history), history.monthly.mean())
        return replace(
            known_months(history), point=point, paths=point[None], learnt=history.monthly
        )

    def _unbudgeted_targets(self) -> Iterator[CheckRow]:
        """Yields a note for each target whose year the review does not budget.

        Next year's target is often set early, so these do not fail.
        """
        years = list(self._data.calendar.years(self._data.calendar.now))
        for name, targets in self._data.run.settings.targets.items():
            for year in sorted(targets.keys() - set(years)):
                years_needed = year - years[0] + 1
                if years_needed < 1:
                    reason = "That year is over."
                elif years_needed > 5:
                    reason = "At most five years can be budgeted."
                else:
                    reason = f"To budget it, set years = {years_needed} in [review]."
                detail = (
                    f"its target for {year} is not used, as a review on {self._data.as_of} budgets "
                    f"{' and '.join(map(str, years))}. {reason}"
                )
                yield failed_check(name, "target", "warning", detail) | {"passed": True}

    def _negative_costs(self) -> Iterator[CheckRow]:
        """Yields a warning for each derived line that subtracts only negative ledgers.

        A ledger of debits is negative already, and subtracting it raises the result.
        """
        flows, derived = set(self._inputs.forecast_of_kind("flow")), self._data.run.settings.derived

        def ledger_lines(name: str) -> Iterator[str]:
            """Yields the ledger lines that a name stands for, looking through plain sums."""
            if (block := derived.get(name)) and not block.subtract and block.kind != "balance":
                yield from (line for part in block.add for line in ledger_lines(part))
            else:
                yield from flows.intersection(self.declarations.lines_named([name]))

        def is_negative(name: str) -> bool:
            values = (self._data.series(line).values for line in ledger_lines(name))
            amounts = np.concatenate([[0], *values])
            return bool(amounts.sum() < -_MOSTLY * np.abs(amounts).sum())

        for name, block in derived.items():
            if block.add and block.subtract and all(map(is_negative, block.subtract)):
                detail = (
                    f"it subtracts {', '.join(block.subtract)}, whose amounts are negative, so "
                    "they raise it. If they are costs, move them to add."
                )
                yield failed_check(name, "negative_costs", "warning", detail)
