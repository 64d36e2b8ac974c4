"""Checks that every name in the settings stands for something, and for the right kind of thing."""

from collections.abc import Mapping
from datetime import date
from graphlib import CycleError, TopologicalSorter

from forecasting.budget.imported.mapping import factor_and_name
from forecasting.budget.settings import BudgetSettings
from forecasting.config.series import ListSettings, OneOffSettings, SeriesSettings
from forecasting.names import near_name, plain_column


class Names:
    """The names that the settings declare. Each check raises `ValueError` at its first fault.

    What only the data can tell, such as a list's columns, is judged later.
    """

    def __init__(
        self,
        series: Mapping[str, SeriesSettings],
        lists: Mapping[str, ListSettings],
        budget: BudgetSettings,
    ) -> None:
        self.series, self.lists, self.budget, self.derived = series, lists, budget, budget.derived
        self.budgeted: set[str] = set()
        """The loaded series that have so far been found to need a budget."""

    def block(self, series_id: str) -> SeriesSettings | None:
        """Returns the block of settings that loads this series or line, or None."""
        return self.series.get(self.block_name(series_id))

    def block_name(self, series_id: str) -> str:
        """Returns the name of the block that loads this series or line, or else ""."""
        owners = [
            name
            for name, block in self.series.items()
            if series_id == name or (block.is_split and series_id.startswith(f"{name}."))
        ]
        return max(owners, key=len, default="")

    def loaded(self, series_id: str, where: str, *kinds: str) -> SeriesSettings:
        """Returns the block that loads this series, and raises if none does or its kind is wrong.

        `where` is the setting that names the series, for the message.
        """
        if not (block := self.block(series_id)):
            offer = near_name(series_id, [*self.series, *self.derived, *self.lists])
            raise ValueError(f"{where}: there is no series '{series_id}'. {offer}")
        if kinds and block.kind not in kinds:
            wanted = " or ".join(f'"{kind}"' for kind in kinds)
            raise ValueError(f"{where}: {series_id} must have kind = {wanted}")
        return block

    def require_single(self, series_id: str, where: str, *kinds: str) -> None:
        """Raises unless this names one loaded series of these kinds, and not a split block."""
        if self.loaded(series_id, where, *kinds).is_split and series_id in self.series:
            raise ValueError(f"{where}: {series_id} is split. Name one part, as {series_id}.<part>")

    def is_cell(self, name: str) -> bool:
        """Returns whether a name such as vessel.rate stands for a cell of a list."""
        head, _, rest = name.partition(".")
        known = {
            plain_column(word)
            for list_name, block in self.lists.items()
            for word in (list_name, block.key_column or list_name)
        }
        return bool(rest) and plain_column(head) in known and not self.block(name)

    def require_budgeted(self, series_id: str, where: str) -> None:
        """Raises unless this is a derived line, a pattern, or a series that gets a budget."""
        if self.budget.block_of(series_id) or "*" in series_id:
            return
        if not self.loaded(series_id, where, "index", "flow", "plan").forecast:
            raise ValueError(f"{where}: {series_id} must be forecast. Remove forecast = false")
        self.budgeted.add(series_id)

    def kind(self, series_id: str) -> str | None:
        """Returns the kind of a series or a derived line.

        Returns None for a plan, which fits any sum, and where only the data can tell.
        """
        if self.budget.is_unreconciled(series_id):
            return "flow"
        if derived := self.derived.get(self.budget.block_of(series_id) or ""):
            return derived.kind or next(filter(None, map(self.kind, derived.named)), None)
        block = self.block(series_id)
        return block.kind if block and block.kind != "plan" else None

    def check_series(self) -> None:
        """Checks the series that each series refers to, and that no list shares a name."""
        for name, series in self.series.items():
            for named in series.covariates:
                self.require_single(named, f"series.{name}.covariates", "index", "flow")
                if named == name:
                    raise ValueError(f"series.{name}.covariates: a series cannot be its own")
            for named in series.rates.values():
                self.require_single(named, f"series.{name}.rates", "index")
            for named in series.curves:
                self.require_single(named, f"series.{name}.curves", "curve")
            if series.spot:
                self.require_single(series.spot, f"series.{name}.spot", "index")
        taken = set(map(plain_column, [*self.series, *self.derived]))
        for name in self.lists:
            if plain_column(name) in taken:
                raise ValueError(
                    f"lists.{name}: a series or another list has that name. Rename one"
                )
            taken.add(plain_column(name))

    def check_derived(self) -> None:
        """Checks each derived line's name, parts, opening and kind, and refuses a circle."""
        for name, derived in self.derived.items():
            where = f"derived.{name}.formula" if derived.formula else f"derived.{name}"
            if name in self.series:
                raise ValueError(f"derived.{name}: a series has that name. Rename one")
            for part in derived.named:
                if not (derived.formula and self.is_cell(part)):
                    self.require_budgeted(part, where)
            if derived.must_equal:
                self.require_budgeted(derived.must_equal, f"derived.{name}.must_equal")
            if derived.actuals:
                kind = "index" if derived.runs_on else derived.kind or ""
                actuals = self.loaded(derived.actuals, f"derived.{name}.actuals", kind)
                if actuals.spread and derived.runs_on:
                    raise ValueError(
                        f"derived.{name}.actuals: a balance holds for one day, and cannot be "
                        "spread. Give each quarter's closing figure under opening"
                    )
            for cell in (
                opening for opening in derived.opening.values() if isinstance(opening, str)
            ):
                if not self.is_cell(cell):
                    raise ValueError(
                        f"derived.{name}.opening: '{cell}' is no number, and no list's column"
                    )
        try:
            TopologicalSorter(self.budget.same_month_parts()).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            raise ValueError(
                f"derived.{circle[0]} is built on itself, in a circle: {' -> '.join(circle)}. "
                "Take one of them out of the next, or read its month before with lag(series, 1)"
            ) from None
        for name, derived in self.derived.items():
            kinds: set[str | None] = {self.kind(part) for part in derived.add + derived.subtract}
            if derived.kind == "balance" and not derived.runs_on and "flow" in kinds:
                raise ValueError(
                    f"derived.{name}: a balance needs opening, such as {{ 2026-12-31 = 4_000_000 }}"
                )
            kinds.add("flow" if derived.runs_on else derived.kind)
            if len(kinds - {None}) > 1:
                raise ValueError(
                    f"derived.{name}: its parts must be of one kind, and a balance's must be "
                    "flows. A formula can mix them"
                )

    def check_goals(self) -> None:
        """Checks the names in the targets and the covenants."""
        for name in self.budget.targets:
            if not self.budget.block_of(name):
                self.loaded(name, "targets")
        for name, covenant in self.budget.covenants.items():
            for part in (part for part in covenant.named if not self.is_cell(part)):
                self.require_budgeted(part, f"covenants.{name}.formula")

    def check_one_offs(self, one_offs: list[OneOffSettings]) -> None:
        for number, one_off in enumerate(one_offs, start=1):
            kinds = ("flow", "index") if one_off.amount is None else ("flow",)
            self.loaded(one_off.series, f"one_offs.{number}", *kinds)

    def check_approved_plans(self) -> None:
        """Checks the series that each `budget_of` names."""
        for plan, block in self.series.items():
            for name in filter(None, (factor_and_name(to)[1] for to in block.budget_of.values())):
                if self.block_name(name) == plan:
                    raise ValueError(f"series.{plan}.budget_of: a plan cannot be its own budget")
                self.require_budgeted(name, f"series.{plan}.budget_of")

    def check_questions(self) -> None:
        """Checks the names in each question under `solve`."""
        for name, question in self.budget.solve.items():
            if not self.is_cell(question.vary):
                if self.budget.block_of(question.vary):
                    raise ValueError(f"solve.{name}.vary: name a plan, a market or a list's cell")
                self.loaded(question.vary, f"solve.{name}.vary", "plan", "index")
                self.require_budgeted(question.vary, f"solve.{name}.vary")
            if question.series:
                self.require_budgeted(question.series, f"solve.{name}.series")
            elif question.covenant not in self.budget.covenants:
                offer = near_name(question.covenant or "", self.budget.covenants)
                raise ValueError(
                    f"solve.{name}: there is no covenant '{question.covenant}'. {offer}"
                )

    def check_report(self) -> None:
        """Checks the names under `favourable` and `report`."""
        report = self.budget.report
        for name in self.budget.favourable:
            self.require_budgeted(name, "favourable")
        for title, rows in report.statements.items():
            for name in rows:
                self.require_budgeted(name, f"report.statements.{title}")
        for name in report.items:
            self.require_budgeted(name, "report.items")
        for name in report.hide:
            self.require_budgeted(name, "report.hide")
        for name in report.steps:
            self.loaded(name, "report.steps", "index")

    def check_changes(self) -> None:
        """Checks the names in the adjustments and the scenarios."""
        for number, adjustment in enumerate(self.budget.adjustments, start=1):
            self.require_budgeted(adjustment.series, f"adjustments.{number}")
            block = self.derived.get(self.budget.block_of(adjustment.series) or "")
            is_balance = self.kind(adjustment.series) == "balance" or (block and block.runs_on)
            if is_balance and not (block and block.formula):
                raise ValueError(f"adjustments.{number}: adjust one of the balance's flows instead")
        for name, scenario in self.budget.scenarios.items():
            listed = (
                scenario.covariates.keys() <= set(block.covariates)
                for block in self.series.values()
            )
            if scenario.covariates and not any(listed):
                raise ValueError(
                    f"scenarios.{name}: no series lists {', '.join(scenario.covariates)} under "
                    "covariates. Add them to the series that the scenario is for, or use set"
                )
            for list_name in (key for key in scenario.rows if not self.is_cell(f"{key}.*")):
                offer = near_name(list_name, self.lists)
                raise ValueError(f"scenarios.{name}.rows: there is no list '{list_name}'. {offer}")
            tables = (scenario.expect, scenario.set, scenario.multiply, scenario.add)
            changes = [change for table in tables for change in table.items()]
            for changed, value in (change for change in changes if not self.is_cell(change[0])):
                if "*" not in changed and not self.budget.block_of(changed):
                    self.loaded(changed, f"scenarios.{name}", "index", "flow", "plan")
                if self.budget.is_unreconciled(changed):
                    raise ValueError(f"scenarios.{name}: change one of the balance's flows instead")
                if isinstance(value, date | str):
                    raise ValueError(
                        f"scenarios.{name}: {changed} takes a number, or numbers by date"
                    )
