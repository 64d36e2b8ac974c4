"""The budget, as one function of settings, outlooks and calendar."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from forecasting.budget import descriptions
from forecasting.budget.adjustments import Adjustment, adjustment_rows
from forecasting.budget.bridge import EarlierReview, bridge
from forecasting.budget.changes import Change
from forecasting.budget.definitions import Definitions
from forecasting.budget.drivers import drivers
from forecasting.budget.inputs import Inputs
from forecasting.budget.periods import Calendar, first_day
from forecasting.budget.reconcile import reconciled
from forecasting.budget.responses import LEAST_MONTHS, Response, estimate
from forecasting.budget.scenarios import scenario
from forecasting.budget.settings import BudgetSettings, dated
from forecasting.budget.structure import Structure
from forecasting.budget.totals import budget_rows, scenario_rows
from forecasting.budget.variant import Edit, Variant
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.rows import SeriesRow, failed_check

ADJUSTED = "adjusted"


@dataclass
class Budget:
    derived: dict[str, SeriesRow] = field(default_factory=dict)
    """The rows of `series`."""
    tables: dict[str, list[Mapping[str, object]]] = field(default_factory=lambda: defaultdict(list))


def build_budget(
    settings: BudgetSettings,
    inputs: Inputs,
    calendar: Calendar,
    earlier: EarlierReview | None = None,
) -> Budget:
    """Reconciliation, adjustments, formulas and balances, then years, quarters and months."""
    return _Builder(settings, inputs, calendar).build(earlier)


class _Builder:
    def __init__(self, settings: BudgetSettings, inputs: Inputs, calendar: Calendar) -> None:
        self.settings, self.inputs, self.calendar = settings, inputs, calendar
        self.result, self.markets = Budget(), inputs.forecast_of_kind("index")
        self.definitions = Definitions(settings, inputs, calendar)
        self.structure = Structure(calendar, self.definitions.recipes, self._responses())
        self.adjustments: dict[str, list[Adjustment]] = {}
        for number, own in enumerate(settings.adjustments, start=1):
            for name in self._matched(own.series, "adjustment", f"adjustment {number}"):
                self.adjustments.setdefault(name, []).append(Adjustment(number, own))
        self.unreconciled = Variant(self.structure, inputs.outlook)
        self.model = Variant(self.structure, reconciled(inputs, self.structure))
        self.budget = self.model.with_edits(
            {name: [a.change for a in applied] for name, applied in self.adjustments.items()}
        )
        self.scenarios = {
            label: scenario(self.model, self.budget, self._scenario_edits(label), self.markets)
            for label in settings.scenarios
        }

    def build(self, earlier: EarlierReview | None) -> Budget:
        settings, tables = self.settings, self.result.tables
        self.result.derived = {name: self._derived(name) for name in settings.derived}
        budgeted = [
            n for n, s in self.inputs.series.items() if s.is_budgeted and n in self.inputs.outlooks
        ]
        budgeted += [name for name, row in self.result.derived.items() if row.get("model")]
        for name in budgeted:
            self._periods(name)
        for name, applied in self.adjustments.items():
            tables["adjustments"] += adjustment_rows(self.budget, name, applied)
        figures = [n for n in budgeted if n in settings.targets or n in settings.derived]
        tables["budget_drivers"] += drivers(self.budget, figures, self.markets)
        if earlier:
            kinds = {name: series.kind for name, series in self.inputs.series.items()}
            tables["budget_bridge"] += bridge(self.model, self.budget, budgeted, kinds, earlier)
        tables["responses"] += descriptions.response_rows(self.structure)
        return self.result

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
                    self._warn(name, "response", detail)
        return responses

    def _scenario_edits(self, label: str) -> dict[str, list[Edit]]:
        """A level without a date holds from the month of the review."""
        edits: dict[str, list[Edit]] = {}
        now = self.calendar.now
        for action, changes in self.settings.scenarios[label].actions.items():
            for pattern, levels in changes.items():
                for name in self._matched(pattern, "scenario", f"scenario {label}"):
                    line = self.inputs.outlooks.get(name)
                    start = line.origin if line and self.calendar.end(line.origin) <= now else now
                    edits.setdefault(name, []).append(
                        Change(action, dated(levels, first_day(start)))
                    )
        return edits

    def _matched(self, pattern: str, check: str, label: str) -> list[str]:
        names = [n for n in self.definitions.expanded(pattern) if n in self.definitions.kinds]
        if not names:
            detail = f"{label} names {pattern}, which matches no series and so changes nothing."
            self._warn(pattern, check, f"{detail} Correct it.")
        return names

    def _derived(self, name: str) -> SeriesRow:
        row = descriptions.derived_row(name, self.settings.derived[name], self.definitions)
        try:
            if fault := self.definitions.faults.get(name):
                raise ModelError(fault)
            # `headline` stays as the models gave it, for a derived series too.
            line, *_ = [own.get(name) for own in (self.unreconciled, self.model, self.budget)]
        except ModelError as error:
            reason = str(error) if str(error).endswith("?") else f"{error}."
            self.result.tables["checks"].append(failed_check(name, "parts", "error", reason))
            return row | {"left_out": reason}
        if len(line.monthly):
            for table, rows in descriptions.history_rows(name, line).items():
                self.result.tables[table] += pd.DataFrame(rows).to_dict("records")
        self._add(
            "forecasts", name, descriptions.forecast_rows(HEADLINE, line, self.calendar.horizon)
        )
        self._add("series_parts", name, descriptions.part_rows(self.structure, name))
        fits = descriptions.formula_fit(self.unreconciled, name)
        self._add("formula_fits", name, fits)
        note = " ".join([*descriptions.fit_in_words(fits), *descriptions.cautions(line)]) or None
        return row | {"model": HEADLINE, "aggregation": line.aggregation, "note": note}

    def _periods(self, name: str) -> None:
        line, targets = self.budget.get(name), self.settings.targets.get(name, {})
        years = self.calendar.years(line.origin)
        floor = derived.floor if (derived := self.settings.derived.get(name)) else None
        for table, rows in budget_rows(line, self.model.get(name), years, targets, floor).items():
            self._add(table, name, rows)
        if name in self.budget.changed and self.definitions.kinds[name] != "plan":
            self._add(
                "forecasts", name, descriptions.forecast_rows(ADJUSTED, line, self.calendar.horizon)
            )
        for label, variant in self.scenarios.items():
            labels = {"scenario": label, "assumption": self.settings.scenarios[label].assumption}
            try:
                rows = scenario_rows(variant.get(name), years, targets, floor)
            except ModelError as error:
                self._warn(name, "scenario", f"it has no figure in scenario {label}: {error}.")
            else:
                self._add("budget_scenarios", name, ({**row, **labels} for row in rows))

    def _add(self, table: str, name: str, rows: Iterable[Mapping[str, object]]) -> None:
        self.result.tables[table] += ({"series_id": name, **row} for row in rows)

    def _warn(self, name: str, check: str, detail: str) -> None:
        self.result.tables["checks"].append(failed_check(name, check, "warning", detail))
