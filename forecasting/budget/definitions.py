"""The settings' derived series, as recipes on the series that the data holds."""

from datetime import timedelta

from forecasting.budget.currencies import currency_in, require_one_currency
from forecasting.budget.formulas.parsing import parse, references
from forecasting.budget.inputs import Inputs
from forecasting.budget.outlook import Aggregation
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum
from forecasting.budget.settings import BudgetSettings, DerivedSettings, matching
from forecasting.errors import ModelError
from forecasting.options import suggestion
from forecasting.series.calendar import month_of


class Definitions:
    def __init__(self, settings: BudgetSettings, inputs: Inputs, calendar: Calendar) -> None:
        self._derived, self._inputs, self._calendar = settings.derived, inputs, calendar
        self.kinds = {name: series.kind for name, series in inputs.series.items()}
        self.recipes: dict[str, Recipe] = {}
        self.faults: dict[str, str] = {}
        """Why a derived series cannot be built."""
        self._plans = frozenset(inputs.forecast_of_kind("plan"))
        self._candidates = [n for n, s in inputs.series.items() if s.in_totals]
        self._not_begun = {name for name, series in inputs.series.items() if not series.has_begun}
        for name in settings.derived:
            self._define(name)

    def expanded(self, pattern: str) -> list[str]:
        """A line whose first payment is still to come is in no total yet."""
        return [n for n in matching(pattern, self._candidates) if n not in self._not_begun]

    def unit(self, name: str) -> str | None:
        if derived := self._derived.get(name):
            parts = self.recipes[name].parts if name in self.recipes and not derived.formula else []
            return derived.unit or next(filter(None, map(self.unit, parts)), None)
        series = self._inputs.series.get(name)
        return (series.unit or series.currency) if series else None

    def _define(self, name: str) -> None:
        settings = self._derived[name]
        if name in self.recipes or name in self.faults:
            return
        for part in self._derived.keys() & settings.named:
            self._define(part)
        self.kinds[name] = settings.kind or "flow"
        try:
            self.recipes[name] = (
                self._formula(settings) if settings.formula else self._sum(name, settings)
            )
        except ModelError as error:
            self.faults[name] = str(error)

    def _formula(self, settings: DerivedSettings) -> Formula:
        tree, actuals = parse(settings.formula or ""), None
        found = list(references(tree))
        matches = {r.name: self.expanded(r.name) for r in found if r.is_pattern}
        for parts in matches.values():
            self._require_one_currency(parts, None)
        self._require_known(
            [r.name for r in found if not r.is_pattern] + [n for ns in matches.values() for n in ns]
        )
        if settings.actuals and settings.actuals not in self._not_begun:
            if settings.actuals not in self._inputs.actuals:
                raise ModelError(
                    f"its actuals, {settings.actuals}, have no usable data. Mend that series first"
                )
            actuals = self._inputs.actuals[settings.actuals]
        aggregation: Aggregation = "sum" if settings.kind == "flow" else "mean"
        return Formula(tree, aggregation, matches, self._plans, actuals)

    def _sum(self, name: str, settings: DerivedSettings) -> Sum | Balance:
        every = settings.signs(self._candidates)
        signs = {part: sign for part, sign in every.items() if part not in self._not_begun} or every
        self._require_known(list(signs))
        kinds = {self.kinds[part] for part in signs} - {"plan"}
        if len(kinds) > 1 or (settings.kind == "balance" and kinds - {"flow"}):
            raise ModelError("its parts mix kinds. Use parts of one kind, or a formula")
        self._require_one_currency(list(signs), settings.unit)
        kind = self.kinds[name] = settings.kind or next(iter(kinds), "flow")
        aggregations: dict[str, Aggregation] = {"index": "mean", "balance": "end"}
        if settings.kind != "balance":
            return Sum(signs, aggregations.get(kind, "sum"), self._plans)
        # A first of the month means the end of the month before.
        openings = {month_of(day + timedelta(days=1)) - 1: v for day, v in settings.opening.items()}
        opened = max((m for m in openings if m < self._calendar.now), default=min(openings))
        return Balance(Sum(signs, "sum", self._plans), opened, openings[opened])

    def _require_known(self, parts: list[str]) -> None:
        for part in (part for part in parts if part not in self.kinds):
            # A block that gave no data stands for itself, and its lines are not known.
            failed = (name for name, series in self._inputs.series.items() if series.is_left_out)
            if any(part.startswith(f"{block}.") for block in failed):
                raise ModelError(f"its part {part} has no forecast. Mend that series first")
            offer = suggestion(part, self._candidates)
            raise ModelError(f"no series matches '{part}'. {offer}".rstrip("."))

    def _require_one_currency(self, parts: list[str], own_unit: str | None) -> None:
        stated = {part: (s := self._inputs.series.get(part)) and s.currency for part in parts}
        require_one_currency(
            {part: code or currency_in(self.unit(part)) for part, code in stated.items()}, own_unit
        )
