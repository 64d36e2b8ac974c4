"""The budget stage: joint draw, reconciliation, adjustments, formulas, balances, then periods."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from threadpoolctl import threadpool_limits

from forecasting.budget.book import Book
from forecasting.budget.bridge import bridge
from forecasting.budget.drivers import drivers
from forecasting.budget.scenarios import scenario
from forecasting.budget.totals import budget_rows, scenario_rows
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.pipeline import budget_tables as described
from forecasting.pipeline.agreement import reconciled
from forecasting.pipeline.budget_inputs import BudgetInputs
from forecasting.pipeline.data import RunData
from forecasting.pipeline.earlier import last_review
from forecasting.pipeline.notes import SERIES
from forecasting.pipeline.run import Run
from forecasting.pipeline.views import adjustment_rows, adjustments, scenario_edits
from forecasting.progress import log
from forecasting.rows import SeriesRow, failed_check

# No series has this id, so the stage's own rows can be filed under it.
BUDGET_PARTS = "\0budget"
ADJUSTED = "adjusted"


def build_budget(run: Run) -> dict[str, SeriesRow]:
    """Gives the rows of `series`. A budget that an earlier try finished is not built again."""
    if (rows := run.recall(SERIES)) is None:
        with threadpool_limits(1):  # So that sums come in one order on any machine.
            rows = _Stage(BudgetInputs(RunData(run))).build()
        run.note(SERIES, rows)
    return rows


class _Stage:
    def __init__(self, inputs: BudgetInputs) -> None:
        self.inputs, self.run, self.settings = inputs, inputs.data.run, inputs.data.run.settings
        self.tables: dict[str, list[Mapping[str, object]]] = defaultdict(list)
        self.adjustments = adjustments(inputs)
        self.unreconciled = Book(inputs.structure, inputs.forecast)
        self.model = Book(inputs.structure, reconciled(inputs))
        self.budget = self.model.with_edits(
            {name: [a.change for a in applied] for name, applied in self.adjustments.items()}
        )
        self.scenarios = {
            label: scenario(
                self.model, self.budget, scenario_edits(inputs, label, assumed), inputs.markets
            )
            for label, assumed in self.settings.scenarios.items()
        }

    def build(self) -> dict[str, SeriesRow]:
        inputs = self.inputs
        rows = {name: described.series_row(inputs, name) for name in inputs.data.series_ids}
        rows |= {name: self._derived(name) for name in self.settings.derived}
        budgeted = [name for name, row in rows.items() if row.get("model")]
        for name in budgeted:
            self._periods(name)
        for name, applied in self.adjustments.items():
            self.tables["adjustments"] += adjustment_rows(self.budget, name, applied)
        figures = [n for n in budgeted if n in self.settings.targets or n in self.settings.derived]
        self.tables["budget_drivers"] += drivers(self.budget, figures, inputs.markets)
        if earlier := last_review(self.run):
            kinds = {name: inputs.kinds[name] for name in inputs.data.series_ids}
            self.tables["budget_bridge"] += bridge(
                self.model, self.budget, budgeted, kinds, earlier
            )
        self.tables["responses"] += described.response_rows(inputs.structure)
        self.tables["curve_strips"] += described.strip_rows(inputs.data)
        for warning in inputs.warnings:
            log.warning("%s: %s", warning["series_id"], warning["detail"])
        self.tables["checks"] += inputs.warnings
        for table, content in self.tables.items():
            self.run.write_part(table, content, BUDGET_PARTS)
        return rows

    def _derived(self, name: str) -> SeriesRow:
        row = described.derived_row(self.inputs, name)
        try:
            # `headline` stays as the models gave it, for a derived series too.
            line, *_ = [book.get(name) for book in (self.unreconciled, self.model, self.budget)]
        except ModelError as error:
            reason = str(error) if str(error).endswith("?") else f"{error}."
            log.error("%s is left out: %s", name, reason)
            self.tables["checks"].append(failed_check(name, "parts", "error", reason))
            return row | {"left_out": reason}
        described.write_history(self.run, name, line)
        self._add("forecasts", name, described.forecast_rows(self.run, HEADLINE, line))
        self._add("series_parts", name, described.part_rows(self.inputs.structure, name))
        fits = described.formula_fit(self.unreconciled, name)
        self._add("formula_fits", name, fits)
        note = " ".join([*described.fit_in_words(fits), *described.cautions(line)]) or None
        return row | {"model": HEADLINE, "aggregation": line.aggregation, "note": note}

    def _periods(self, name: str) -> None:
        line, targets = self.budget.get(name), self.settings.targets.get(name, {})
        years = self.run.calendar.years(line.origin)
        floor = derived.floor if (derived := self.settings.derived.get(name)) else None
        for table, rows in budget_rows(line, self.model.get(name), years, targets, floor).items():
            self._add(table, name, rows)
        if name in self.budget.changed and self.inputs.kinds[name] != "plan":
            self._add("forecasts", name, described.forecast_rows(self.run, ADJUSTED, line))
        for label, book in self.scenarios.items():
            labels = {"scenario": label, "assumption": self.settings.scenarios[label].assumption}
            try:
                rows = scenario_rows(book.get(name), years, targets, floor)
            except ModelError as error:
                detail = f"it has no figure in scenario {label}: {error}."
                self.inputs.warnings.append(failed_check(name, "scenario", "warning", detail))
            else:
                self._add("budget_scenarios", name, ({**row, **labels} for row in rows))

    def _add(self, table: str, name: str, rows: Iterable[Mapping[str, object]]) -> None:
        self.tables[table] += ({"series_id": name, **row} for row in rows)
