"""The settings and inputs, put together as variants whose lines can be asked for."""

from dataclasses import replace
from datetime import date
from functools import cache
from typing import Literal

from forecasting.budget.adjustments import Adjustment
from forecasting.budget.changes import Change
from forecasting.budget.definitions import Definitions
from forecasting.budget.edits import changes_for
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.changes import changed_lists
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, first_day
from forecasting.budget.plans import dated
from forecasting.budget.reconcile import reconciled
from forecasting.budget.related_markets import RelatedMarkets
from forecasting.budget.responses import LEAST_MONTHS, Response, estimate
from forecasting.budget.scenarios import with_followers
from forecasting.budget.settings import BudgetSettings, NewValue
from forecasting.budget.totals import Goals
from forecasting.budget.variant import Edit, Variant
from forecasting.errors import ModelError
from forecasting.rows import CheckRow, failed_check

Action = Literal["fix", "multiply", "add"]


class Workings:
    def __init__(self, settings: BudgetSettings, inputs: Inputs, calendar: Calendar) -> None:
        self.settings, self.inputs = settings, inputs
        self.markets, self.related = (
            inputs.forecast_of_kind("index"),
            RelatedMarkets(inputs, calendar.now),
        )
        self.definitions = definitions = Definitions(settings, inputs, inputs.lists, calendar)
        self.warnings: list[CheckRow] = [*definitions.warnings]
        self.targets, self._sides = definitions.targets, definitions.covenants
        self.structure = replace(definitions.structure(), responses=self._responses())
        by_age = sorted(
            inputs.forecast_of_kind("flow"), key=lambda name: inputs.series[name].months
        )
        oldest = {inputs.series[name].block: name for name in by_age if inputs.series[name].keys}
        self._ledger_start = cache(lambda block: inputs.outlook(oldest[block]).start)
        self.unreconciled = Variant(self.structure, self._forecast)
        sums = {name: own.reconcile for name, own in settings.derived.items() if not own.formula}
        self.model = reconciled(self.unreconciled, inputs, sums)
        """The budget before adjustments."""
        self.adjustments: dict[str, list[Adjustment]] = {}
        for number, own in enumerate(settings.adjustments, start=1):
            change = Change(own.action, {own.start: own.amount}, own.last_day)
            changes = self._changes(
                own.series, change, f"adjustment {number}", definitions, self.model
            )
            for name, part in changes.items():
                self.adjustments.setdefault(name, []).append(Adjustment(number, own, part))
        self.budget = self.model.with_edits(
            {name: [a.change for a in applied] for name, applied in self.adjustments.items()}
        )

    @property
    def derived(self) -> list[str]:
        """The derived series that are published or left out, each total before its items."""
        definitions, names = self.definitions, []
        for name in self.settings.derived:
            family = definitions.families.by_name.get(name)
            own = [name, *family.lines] if family else [name]
            names += (
                [name]
                if name in definitions.faults
                else [n for n in own if n in definitions.recipes]
            )
        return [*names, *definitions.selections]

    def goals(self, name: str) -> Goals:
        """With `each`, the floor is every item's."""
        family = self.definitions.families.of_line.get(name)
        derived = self.settings.derived.get(family.name if family else name)
        has_floor = derived and bool(derived.each) == bool(family)
        return Goals(self.targets.get(name, {}), derived.floor if derived and has_floor else None)

    def sides_of(self, covenant: str) -> list[str]:
        if isinstance(sides := self._sides[covenant], str):
            raise ModelError(sides)
        return sides

    @property
    def sides(self) -> dict[str, list[str]]:
        """The lines of each covenant that can be tested."""
        return _testable(self.definitions)

    def lines_of(self, name: str) -> list[str]:
        """Those that a change to this name would change; none for a list's cell."""
        if self.definitions.cell_name(name):
            return []
        return list(changes_for(name, Change("multiply", 1), self.definitions, self.model))

    def scenario(self, label: str) -> tuple[Variant, dict[str, list[str]]]:
        actions = self.settings.scenarios[label].actions.items()
        changes = [(action, *change) for action, own in actions for change in own.items()]
        return self.changed(changes, f"scenario {label}")

    def changed(
        self, changes: list[tuple[Action, str, NewValue]], label: str, means_only: bool = False
    ) -> tuple[Variant, dict[str, list[str]]]:
        """With each covenant's lines in it. A level with no date holds from the review's month."""
        definitions, calendar = self.definitions, self.structure.calendar
        variant = self.budget.with_points_for(*(() if means_only else (12,)))
        if cells := [change for change in changes if definitions.cell_name(change[1])]:
            lists = changed_lists(definitions.families.keys, cells)
            definitions = Definitions(self.settings, self.inputs, lists, calendar)
            if faults := [
                fault for n, fault in definitions.faults.items() if n not in self.definitions.faults
            ]:
                raise ModelError(faults[0])
            variant = variant.with_structure(
                replace(definitions.structure(), responses=self.structure.responses)
            )
        edits: dict[str, list[Edit]] = {}
        for action, name, levels in (change for change in changes if change not in cells):
            assert not isinstance(levels, date | str)
            change = Change(action, levels)
            for line, own in self._changes(name, change, label, definitions, variant).items():
                edits.setdefault(line, []).append(
                    replace(own, levels=dated(levels, self._first_day(line)))
                )
        return with_followers(self.model, variant, edits, self.markets), _testable(definitions)

    def warn(self, name: str, check: str, detail: str) -> None:
        self.warnings.append(failed_check(name, check, "warning", detail))

    def _forecast(self, name: str) -> Outlook:
        """A ledger's line was zero from the ledger's start until its own."""
        line, series = self.related.outlook(name), self.inputs.series[name]
        is_ledger_line = series.kind == "flow" and series.keys
        return line.reaching_back(self._ledger_start(series.block)) if is_ledger_line else line

    def _first_day(self, name: str) -> date:
        """A series that stopped long ago is budgeted, and so changed, from there."""
        line, calendar = self.inputs.outlooks.get(name), self.structure.calendar
        return first_day(
            line.origin if line and calendar.end(line.origin) <= calendar.now else calendar.now
        )

    def _changes(
        self, name: str, change: Change, label: str, definitions: Definitions, sizes: Variant
    ) -> dict[str, Change]:
        try:
            found, reason = (
                changes_for(name, change, definitions, sizes),
                "It matches no series yet.",
            )
        except ModelError as error:
            found, reason = {}, error.sentence[:1].upper() + error.sentence[1:]
        if not found:
            self.warn(
                name, label.split()[0], f"{label} names {name}, and changes nothing. {reason}"
            )
        return found

    def _responses(self) -> dict[str, list[Response]]:
        responses = {}
        for name in self.inputs.forecast_of_kind("flow"):
            if wanted := [m for m in self.inputs.series[name].covariates if m in self.markets]:
                flow = self.inputs.outlook(name)
                markets = {market: self.inputs.outlook(market) for market in wanted}
                responses[name] = estimate(replace(flow, monthly=flow.learnt), markets)
                if not responses[name]:
                    detail = (
                        f"it shares under {LEAST_MONTHS} months with {', '.join(wanted)}, so it "
                        "follows no scenario. Load more history, or give it a formula."
                    )
                    self.warn(name, "response", detail)
        return responses


def _testable(definitions: Definitions) -> dict[str, list[str]]:
    return {name: own for name, own in definitions.covenants.items() if isinstance(own, list)}
