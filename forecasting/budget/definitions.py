"""The settings' derived series, as recipes on the series and items that the data holds."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from forecasting.budget.currencies import require_one_currency
from forecasting.budget.declarations import Declarations
from forecasting.budget.families import Family, Selection
from forecasting.budget.formulas.binding import Binding, CellsUsed
from forecasting.budget.formulas.parsing import Node, constant, parse
from forecasting.budget.formulas.ratios import has_flow, split_ratio
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.items import ItemList
from forecasting.budget.lists.ledger_lines import ItemLine
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Balance, Formula, PooledRatio, Recipe, Sum
from forecasting.budget.settings import BudgetSettings, DerivedSettings
from forecasting.budget.structure import Structure
from forecasting.errors import ModelError
from forecasting.names import line_id, plain_item
from forecasting.rows import failed_check

_MIXED_PLANS = {("plan", "sum"), ("plan", "mean")}


class Definitions(Declarations):
    def __init__(
        self,
        settings: BudgetSettings,
        inputs: Inputs,
        lists: Iterable[ItemList],
        calendar: Calendar,
    ) -> None:
        super().__init__(settings, inputs, lists, calendar)
        self.recipes: dict[str, Recipe] = {}
        self.cells: dict[str, CellsUsed] = {}
        """What each line reads from the lists."""
        self.selections: dict[str, Selection] = {}
        """The lines that add up some of a family's, because a setting names them."""
        self._unnamed: dict[object, str] = {}
        self._ratios: set[str] = set()
        self._without_total: set[str] = set()
        self.warnings = [*self.ledger_lines.warnings]
        self._plans = frozenset(inputs.forecast_of_kind("plan"))
        for name in (name for name in self.order if name not in self.faults):
            try:
                self._define(name, settings.derived[name])
            except ModelError as error:
                self.faults[name] = str(error)
        self.targets: dict[str, dict[int, float]] = {}
        for name, targets in settings.targets.items():
            self._add_targets(name, targets)
        shown = (name for rows in settings.report.statements.values() for name in rows)
        for name in (*shown, *(own.series for own in settings.solve.values() if own.series)):
            self._add_named(name)
        self.covenants = {n: self._sides(n, own.formula) for n, own in settings.covenants.items()}
        """Each one's unpublished lines, or why it has none."""
        for name, rule in self.ledger_lines.rules.items():
            self.cells[name] = self._dates_of(name, rule)

    def structure(self) -> Structure:
        opened = [own.first_opening[0] for own in self.recipes.values() if isinstance(own, Balance)]
        calendar = self.calendar._replace(opened=min(opened, default=self.calendar.now))
        unnamed = frozenset(self._unnamed.values())
        return Structure(calendar, self.recipes, self.ledger_lines.rules, unnamed)

    def named(self, name: str) -> str:
        """A name for several lines, such as opex.Crew, gets a line that adds them up."""
        self.require_sound(name)
        if name in self._without_total:
            raise _no_total(name, name)
        if name in self.kinds or not (chosen := self.families.select(name)):
            return self.known(name)
        if len(chosen.lines) == 1 and plain_item(chosen.lines[0]) == plain_item(name):
            return chosen.lines[0]
        self.recipes[name] = self._total_of(name, chosen.lines, chosen.family, has_points=True)
        self.kinds[name] = self.kind_of(chosen.family)
        self.aggregations[name], self.selections[name] = chosen.family.aggregation, chosen
        self.units[name] = self.units.get(next(iter(chosen.family.lines)))
        return name

    def together(self, lines: list[str], family: Family | None, text: str) -> Node:
        if family:
            self.require_sound(family.name)
        if not lines and (not family or family.aggregation != "mean"):
            return Node("nothing", text)
        signs = self.signs(lines) if family else dict.fromkeys(lines, 1)
        if list(signs.values()) == [1]:
            return Node("series", lines[0])
        self._require_one_currency(lines, None)
        is_money = all(self.kinds[name] == "flow" for name in lines)
        if not is_money and (not family or self.kind_of(family) == "flow"):
            terms = (
                Node("*", "", arguments=(constant(s), Node("series", n))) for n, s in signs.items()
            )
            return Node("+", text, arguments=tuple(terms))
        if (same := tuple(signs.items())) not in self._unnamed:
            name = f"{text} ({len(self._unnamed)})"
            total = (
                self._total_of(name, lines, family)
                if family
                else Sum(signs, "sum", has_points=False)
            )
            self._add_unnamed(same, name, total)
        return Node("series", self._unnamed[same])

    def over_items(self, key: str, tree: Node) -> Node:
        if (key, tree) not in self._unnamed:
            name, bindings = (
                f"total({tree.text}) ({len(self._unnamed)})",
                [Binding(self, key, item) for item in self.items_of(key)],
            )
            terms = (constant(0), *(binding.bound(tree) for binding in bindings))
            whole = Formula(Node("+", name, arguments=terms), "sum", self._plans)
            self._add_unnamed((key, tree), name, whole)
            self.cells[name] = {k: v for binding in bindings for k, v in binding.cells.items()}
            if not has_flow(whole.tree, self._is_flow):
                self.aggregations[name] = "mean"
        return Node("series", self._unnamed[key, tree])

    def is_ratio(self, name: str) -> bool:
        return name in self._ratios

    def accounts_of(self, name: str) -> dict[str, float] | None:
        """A total of sums over items, as a statement shows it: by its parts' totals."""
        settings, family = self.settings.derived.get(name), self.families.by_name.get(name)
        if not settings or not family or settings.formula or settings.kind == "balance":
            return None
        totals = [self.families.by_name.get(part) for part in settings.named]
        if not all(
            own and family.own_keys[0] in own.keys and own.name in self.recipes for own in totals
        ):
            return None
        signs = Counter(settings.add)
        signs.subtract(settings.subtract)
        return dict(signs)

    def _add_targets(self, name: str, targets: dict[int, float]) -> None:
        try:
            self.targets[self.named(name)] = targets
        except ModelError as error:
            if name not in self.faults:
                detail = f"its target is not used: {error.sentence}"
                self.warnings.append(failed_check(name, "target", "warning", detail))

    def _add_named(self, name: str) -> None:
        try:
            self.named(name)
        except ModelError as error:
            if name not in self.faults:
                detail = f"a statement or a solution names it in vain: {error.sentence}"
                self.warnings.append(failed_check(name, "report", "warning", detail))

    def _sides(self, name: str, formula: str) -> list[str] | str:
        """Lines for a quotient's two sides, or one for any other formula."""
        try:
            tree = Binding(self).bound(parse(formula))
        except ModelError as error:
            return str(error)
        split = split_ratio(tree, lambda _: True, lambda _: False)
        sides = split.terms if split and split.is_quotient else (tree,)
        for place, side in enumerate(sides):
            self._add_unnamed(
                (name, place), f"{name} ({place})", Formula(side, "mean", self._plans)
            )
        return [self._unnamed[name, place] for place in range(len(sides))]

    def _dates_of(self, name: str, rule: ItemLine) -> CellsUsed:
        keys, found = self.families.keys, CellsUsed()
        for key, item_name in self.families.items_of(name).items():
            if item := keys.item(key, item_name):
                own = keys.lists[key]
                for column in (own.start, own.end) if rule.peers else (own.end,):
                    if cell := item.cells.get(column):
                        found[own.name, item.name, own.headers.get(column, column)] = item, cell
        return found

    def _add_unnamed(self, identity: object, name: str, recipe: Recipe) -> None:
        self._unnamed[identity], self.recipes[name] = name, recipe
        self.aggregations[name] = recipe.aggregation
        self.kinds[name] = {"sum": "flow", "mean": "index", "end": "balance"}[recipe.aggregation]
        parts = (self.units.get(part) for part in recipe.parts if not isinstance(recipe, Formula))
        self.units[name] = next(filter(None, parts), None)

    def _define(self, name: str, settings: DerivedSettings) -> None:
        if not (family := self.families.by_name.get(name)) or not settings.each:
            self.recipes[name] = self._recipe(name, settings, Binding(self))
            return
        (key,), recipes = family.own_keys, {}
        for line, items in family.lines.items():
            recipes[line] = self._recipe(line, settings, Binding(self, key, items[key]))
        self.recipes |= recipes
        self._ratios |= {name} if self._ratios & recipes.keys() else set()
        if family.aggregation != "mean" or name in self._ratios:
            self.recipes[name] = self._total_of(name, list(family.lines), family, has_points=True)
        else:
            self._without_total.add(name)
        # So that a statement can show a ledger's total.
        for part in settings.add + settings.subtract:
            if part in self.families.by_name and self.families.by_name[part].aggregation == "sum":
                self.named(part)
        self.units[name] = settings.unit or next(filter(None, map(self.units.get, recipes)), None)

    def _recipe(self, name: str, settings: DerivedSettings, binding: Binding) -> Recipe:
        self.cells[name], self.units[name] = binding.cells, settings.unit
        if settings.formula:
            return self._formula(name, settings, binding)
        signs = self._parts(settings, binding, name in self.unlisted)
        self._require_one_currency(list(signs), settings.unit)
        self.units[name] = settings.unit or next(filter(None, map(self.units.get, signs)), None)
        if (
            not settings.kind
            and {(self.kinds[n], self.aggregations[n]) for n in signs} == _MIXED_PLANS
        ):
            detail = (
                "some of its plans are averaged over a year and others summed, and it is summed. "
                'Set kind = "index" to average it, or "flow" to confirm.'
            )
            self.warnings.append(failed_check(name, "parts", "warning", detail))
        if settings.kind != "balance":
            self._ratios |= {name} if self._ratios & signs.keys() else set()
            return Sum(signs, self.aggregations[name], self._plans)
        openings = settings.openings_by_month
        opened = max((m for m in openings if m < self.calendar.now), default=min(openings))
        amounts = {
            month: 0.0
            if name in self.unlisted
            else binding.number(own)
            if isinstance(own, str)
            else own
            for month, own in sorted(openings.items())
            if month <= opened
        }
        flows = Sum(signs, "sum", self._plans, has_points=False)
        return Balance(flows, opened, amounts.pop(opened), tuple(amounts.items()))

    def _formula(self, name: str, settings: DerivedSettings, binding: Binding) -> Formula:
        written = parse(settings.formula or "")
        tree, split = binding.bound(written), None
        if settings.kind == "index":
            if split := split_ratio(tree, self._is_flow, self.is_ratio):
                self._ratios.add(name)
        elif name in self.unlisted:  # Only what its lines add, and no fee that each item pays.
            without = Binding(self, *next(iter(binding.items.items())), has_lines=False)
            tree = Node("-", tree.text, arguments=(tree, without.bound(written)))
        actuals = self._actuals(settings.actuals, binding) if settings.actuals else None
        return Formula(tree, self.aggregations[name], self._plans, split, actuals, settings.misfit)

    def _actuals(self, name: str, binding: Binding) -> Outlook | None:
        lines = (binding.lines_for(name) or ([name], None))[0]
        signs = self.signs(
            [n for n in lines if self.has_begun(n) and n not in self.ledger_lines.borrowed]
        )
        if lacking := [line for line in signs if line not in self.inputs.actuals]:
            raise ModelError(
                f"its actuals, {lacking[0]}, have no usable data. Mend that series first"
            )
        known = [(sign, self.inputs.actuals[line]) for line, sign in signs.items()]
        if len(known) < 2:
            return known[0][1] if known else None
        start, origin = min(own.start for _, own in known), min(own.origin for _, own in known)
        monthly = np.sum(
            [sign * own.centre(Period(start, origin - start)) for sign, own in known], axis=0
        )
        so_far = sum(sign * own.so_far for sign, own in known if own.origin == origin)
        return replace(known[0][1], monthly=monthly, origin=origin, so_far=np.asarray(so_far))

    def _parts(
        self, settings: DerivedSettings, binding: Binding, is_unlisted: bool
    ) -> dict[str, float]:
        """A line counts once however many patterns match it, unless it is itself named twice."""
        signs: dict[str, float] = {}
        for sign, names in ((1, settings.add), (-1, settings.subtract)):
            side: dict[str, float] = {}
            matched: dict[str, float] = {}
            for name in names:
                found = binding.lines_for(name) if settings.each or "*" in name else None
                if found is None and not is_unlisted:
                    line = self.named(name)
                    side[line] = side.get(line, 0) + 1
                elif found:
                    self.require_sound(found[1].name if found[1] else name)
                    own = [n for n in found[0] if not is_unlisted or self._shares_key(n, binding)]
                    matched |= self.signs(own) if found[1] else dict.fromkeys(own, 1)
            for line, times in ({**matched, **side} if matched else side).items():
                signs[line] = signs.get(line, 0) + sign * times
        if len({self.kinds[part] for part in signs} - {"plan"}) > 1 or (
            settings.kind == "balance" and {self.kinds[part] for part in signs} - {"flow", "plan"}
        ):
            raise ModelError("its parts mix kinds. Use parts of one kind, or a formula")
        return {part: sign for part, sign in signs.items() if self.has_begun(part)} or signs

    def _shares_key(self, line: str, binding: Binding) -> bool:
        family = self.families.of_line.get(line)
        return bool(family and next(iter(binding.items)) in family.keys)

    def _total_of(
        self, name: str, lines: list[str], family: Family, has_points: bool = False
    ) -> Recipe:
        self._require_one_currency(lines, None)
        if family.aggregation != "mean":
            return Sum(self.signs(lines), family.aggregation, self._plans, has_points)
        if lines and family.name in self._ratios:
            self._ratios.add(name)
            return PooledRatio(tuple(lines))
        if len(lines) == 1:
            return Sum({lines[0]: 1}, "mean", self._plans)
        raise _no_total(name.rpartition(" (")[0] or name, family.name)

    def signs(self, lines: list[str]) -> dict[str, float]:
        """A ledger's debits are positive, so beside its credits they are taken off."""
        sides = {name: self.families.items_of(name).get("direction") for name in lines}
        has_both = {"credit", "debit"} <= set(sides.values())
        return {name: -1 if has_both and side == "debit" else 1 for name, side in sides.items()}

    def _is_flow(self, name: str) -> bool:
        return self.aggregations[name] == "sum"

    def _require_one_currency(self, parts: list[str], own_unit: str | None) -> None:
        require_one_currency({part: self.currency(part) for part in parts}, own_unit)


def _no_total(name: str, block: str) -> ModelError:
    return ModelError(
        f"{name} is not one line, and an index has no total. Name one, as in "
        f"{line_id(block, '<item>')}, or divide one flow by another"
    )
