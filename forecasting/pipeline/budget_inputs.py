"""What the budget is built from: the run's forecasts and plans, and the settings' recipes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np

from forecasting.budget.book import Structure
from forecasting.budget.formulas import parse, references
from forecasting.budget.outlook import Aggregation, Outlook
from forecasting.budget.plans import loaded_plan, written_plan
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum
from forecasting.budget.responses import LEAST_MONTHS, Response, estimate
from forecasting.config.budget import DerivedSettings, matching
from forecasting.errors import FreightcastError, ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.options import suggestion
from forecasting.pipeline.data import RunData
from forecasting.pipeline.notes import OUTCOME, Outcome, done
from forecasting.pipeline.outlooks import known_months, load_outlook, outlook_of
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import as_day, month_of

_SYMBOLS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_CURRENCIES = (
    "USD EUR GBP JPY CNY RMB KRW TWD HKD SGD NOK DKK SEK CHF AUD NZD CAD BRL MXN INR IDR MYR THB "
    "PHP VND AED SAR QAR TRY RUB ZAR PLN CZK HUF RON ILS EGP NGN ARS CLP COP"
)
_CURRENCY = re.compile(rf"(?<![A-Z])({'|'.join(_CURRENCIES.split())})(?![A-Z])|(?<![A-Z])[$]|[€£¥]")


class BudgetInputs:
    def __init__(self, data: RunData) -> None:
        self.data, self._run = data, data.run
        self.outcomes = {name: self._outcome(name) for name in data.verdict["to_forecast"]}
        valid = set(data.verdict["valid"])
        self.plans = [name for name in data.of_kind("plan") if name in valid]
        self.kinds: dict[str, str] = {name: data.settings(name).kind for name in data.series_ids}
        self.faults: dict[str, str] = {}
        """Why a derived series cannot be built."""
        self.warnings: list[CheckRow] = []
        self._made = self._side_markets(valid)
        self._currencies = self._ledger_currencies()
        subtotals = set(data.frame("subtotals")["series_id"])
        self.candidates = [
            name
            for name in data.of_kind("index", "flow", "plan")
            if data.settings(name).forecast and name not in subtotals
        ]
        """What a pattern can match."""
        self._not_begun = self._flows_not_begun()
        self._recipes: dict[str, Recipe] = {}
        for name in self._run.settings.derived:
            self._add_recipe(name)
        self.structure = Structure(self._run.calendar, self._recipes, self._responses())

    @property
    def markets(self) -> list[str]:
        """The indices that have paths."""
        return [name for name in self.data.of_kind("index") if self._has_paths(name)]

    def forecast(self, name: str) -> Outlook:
        """In the joint draw, and otherwise as its model gave it."""
        if name in self._made:
            return self._made[name]
        if name in self.plans:
            return self._made.setdefault(name, self._plan(name))
        if not self._has_paths(name):
            raise ModelError(self.faults.get(name, f"{name} has no forecast"))
        cautions = self.outcomes[name]["cautions"][:1]
        return load_outlook(self._run, name, tuple(f"{name}: {text}" for text in cautions))

    def expanded(self, pattern: str) -> list[str]:
        """A line whose first payment is still to come is in no total yet."""
        return [name for name in matching(pattern, self.candidates) if name not in self._not_begun]

    def unit(self, name: str) -> str | None:
        if derived := self._run.settings.derived.get(name):
            parts = (
                self._recipes[name].parts if name in self._recipes and not derived.formula else []
            )
            return derived.unit or next(filter(None, map(self.unit, parts)), None)
        block = self.data.settings(name) if name in self.data.sources else None
        return (block.unit or block.currency or self._currencies.get(name)) if block else None

    def _has_paths(self, name: str) -> bool:
        return name in self._made or "model" in self.outcomes.get(name, {})

    def _outcome(self, name: str) -> Outcome:
        if not (outcome := self._run.recall(OUTCOME, name)) or not self._run.recall(
            done("trend"), name
        ):
            raise FreightcastError(f"{name} is not forecast yet. Retry the tasks before budget.")
        return outcome

    def _plan(self, name: str) -> Outlook:
        settings, now = self.data.settings(name), self._run.calendar.now
        aggregation: Aggregation = settings.aggregate or "sum"
        if settings.values is not None:
            return written_plan(settings.values, now, aggregation)
        rows = self.data.series(name)
        return loaded_plan(rows.values, month_of(rows.dates[0]), now, aggregation)

    def _side_markets(self, valid: set[str]) -> dict[str, Outlook]:
        """An index with forecast = false still needs paths if a scenario moves it."""
        named = {
            name
            for scenario in self._run.settings.scenarios.values()
            for changes in scenario.actions.values()
            for name in changes
        }
        made = {}
        for name in sorted(named & valid - self.outcomes.keys()):
            if self.kinds[name] == "index":
                history = self.data.history(name)
                runner = Runner(self.data.path_months(history), self._run.settings.models)
                with suppress(*MODEL_FAILURES):
                    forecast = runner.forecast(HEADLINE, history)
                    made[name] = outlook_of(forecast, history, self.data.actuals(name))
        return made

    def _flows_not_begun(self) -> set[str]:
        loads = self.data.frame("loads")
        current = loads[loads["status"].isin(["loaded", "refused"])]
        later = (
            (current["first_date"] >= as_day(self._run.plan.as_of)).groupby(current["source"]).all()
        )
        return {name for name in later.index[later] if self.kinds.get(name) == "flow"}

    def _ledger_currencies(self) -> dict[str, str]:
        rows = self.data.frame("currencies")
        return dict(zip(rows["series_id"], rows["currency"], strict=True))

    def _add_recipe(self, name: str) -> None:
        settings = self._run.settings.derived[name]
        if name in self._recipes or name in self.faults:
            return
        for part in self._run.settings.derived.keys() & settings.named:
            self._add_recipe(part)
        self.kinds[name] = settings.kind or "flow"
        try:
            self._recipes[name] = (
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
            if settings.actuals not in self.data.verdict["valid"]:
                raise ModelError(
                    f"its actuals, {settings.actuals}, have no usable data. Mend that series first"
                )
            actuals = known_months(self.data.actuals(settings.actuals))
        aggregation: Aggregation = "sum" if settings.kind == "flow" else "mean"
        return Formula(tree, aggregation, matches, frozenset(self.plans), actuals)

    def _sum(self, name: str, settings: DerivedSettings) -> Sum | Balance:
        every = settings.signs(self.candidates)
        signs = {part: sign for part, sign in every.items() if part not in self._not_begun} or every
        self._require_known(list(signs))
        kinds = {self.kinds[part] for part in signs} - {"plan"}
        if len(kinds) > 1 or (settings.kind == "balance" and kinds - {"flow"}):
            raise ModelError("its parts mix kinds. Use parts of one kind, or a formula")
        self._require_one_currency(list(signs), settings.unit)
        kind = self.kinds[name] = settings.kind or next(iter(kinds), "flow")
        aggregations: dict[str, Aggregation] = {"index": "mean", "balance": "end"}
        if settings.kind != "balance":
            return Sum(signs, aggregations.get(kind, "sum"), frozenset(self.plans))
        # A first of the month means the end of the month before.
        openings = {month_of(day + timedelta(days=1)) - 1: v for day, v in settings.opening.items()}
        opened = max((m for m in openings if m < self._run.calendar.now), default=min(openings))
        return Balance(Sum(signs, "sum", frozenset(self.plans)), opened, openings[opened])

    def _require_known(self, parts: list[str]) -> None:
        for part in parts:
            failed = self.data.verdict["left_out"].keys() & self._run.settings.series.keys()
            if part not in self.kinds and not any(part.startswith(f"{block}.") for block in failed):
                raise ModelError(
                    f"no series matches '{part}'. {suggestion(part, self.candidates)}".rstrip(".")
                )
            if part not in self.kinds:
                raise ModelError(f"its part {part} has no forecast. Mend that series first")

    def _require_one_currency(self, parts: list[str], own_unit: str | None) -> None:
        found: dict[str, str] = {}
        for part in parts:
            block = self.data.settings(part) if part in self.data.sources else None
            stated = block and (block.currency or self._currencies.get(part))
            if currency := stated or _currency_in(self.unit(part)):
                found.setdefault(currency.upper(), f"{part} is in {currency}")
        if found and (own := _currency_in(own_unit)):
            found.setdefault(own, f"its own unit is {own}")
        if len(found) > 1:
            raise ModelError(
                f"it mixes currencies: {', and '.join(found.values())}. Convert a ledger with "
                "currency and rates in its settings, or multiply by the rate in a formula"
            )

    def _responses(self) -> Mapping[str, list[Response]]:
        responses, markets = {}, set(self.markets)
        for name in self.data.of_kind("flow"):
            wanted = [other for other in self.data.settings(name).covariates if other in markets]
            if wanted and self._has_paths(name):
                flow = replace(
                    self.forecast(name), monthly=np.asarray(self.data.history(name).monthly)
                )
                responses[name] = estimate(flow, {other: self.forecast(other) for other in wanted})
                if not responses[name]:
                    detail = (
                        f"it shares under {LEAST_MONTHS} months with {', '.join(wanted)}, so it "
                        "follows no scenario. Load more history, or give it a formula."
                    )
                    self.warnings.append(failed_check(name, "response", "warning", detail))
        return responses


def _currency_in(unit: str | None) -> str | None:
    found = _CURRENCY.search((unit or "").replace("US$", "USD"))
    return found and _SYMBOLS.get(found[0], found[0])
