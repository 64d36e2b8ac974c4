"""Turns the settings' derived blocks into a recipe for each line."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from forecasting.budget.bank import define_unreconciled, with_bank_figures
from forecasting.budget.declarations import KINDS
from forecasting.budget.definitions import Definitions, no_total
from forecasting.budget.families import Family
from forecasting.budget.formulas.binding import Binding
from forecasting.budget.formulas.blending import in_months
from forecasting.budget.formulas.covenants import LendersReading
from forecasting.budget.formulas.draws import with_draws
from forecasting.budget.formulas.parsing import Node, constant, parse, signed_sum
from forecasting.budget.formulas.ratios import has_flow, split_ratio
from forecasting.budget.formulas.switches import number_of, switches_in
from forecasting.budget.formulas.wording import simplified
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.dates import opening_and_corrections
from forecasting.budget.lists.items import CellsUsed, ItemList
from forecasting.budget.lists.ledger_lines import ItemLine
from forecasting.budget.members import ever_members, signed_parts
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Balance, Formula, PooledRatio, RatioTerm, Recipe, Sum
from forecasting.budget.settings import BudgetSettings, DerivedSettings
from forecasting.budget.structure import reached
from forecasting.errors import ModelError
from forecasting.names import plain_item
from forecasting.rows import failed_check
from forecasting.series.calendar import month_of

_MIXED_PLANS = {("plan", "sum"), ("plan", "mean")}
_MOST_FAULTS = 10


def define(
    settings: BudgetSettings, inputs: Inputs, lists: Iterable[ItemList], calendar: Calendar
) -> Definitions:
    """Returns the recipes. A block that cannot be built is in their `faults`, with the reason."""
    definitions = Definitions(settings, inputs, lists, calendar)
    _Definer(definitions).define_all()
    return definitions


class _Definer:
    def __init__(self, definitions: Definitions) -> None:
        self.declarations = self._made = definitions
        self._steps: dict[object, str] = {}
        """The unpublished line for each piece of work that formulas may share."""
        self._steps_by_text = Counter[str]()
        """Each text's steps are numbered apart, so that one more row leaves other ids alone."""
        self._without_total: set[str] = set()
        self._holding_flows: set[str] = set()
        """The indices made of flows, as a trailing total is. To divide by one makes a ratio."""
        self._quotients: set[str] = set()
        """The ratios that are one term over another."""
        self._numbers: dict[str, float] = {}
        """The lines that are one number in every month."""

    def define_all(self) -> None:
        """Makes the recipes of all derived blocks, covenants and totals that the settings name.

        A block or covenant that cannot be defined is recorded as a fault, and the rest go on.
        """
        made, settings = self._made, self._made.settings
        for name in (name for name in made.order if name not in made.faults):
            try:
                self._define_block(name, settings.derived[name])
                if settings.derived[name].has_unreconciled:
                    define_unreconciled(made, name)
            except ModelError as error:
                made.faults[name] = str(error)
        for name in settings.targets:
            self._add_named(name, "target", "its target is not used")
        shown = (name for rows in settings.report.statements.values() for name in rows)
        asked = (question.series for question in settings.solve.values() if question.series)
        for name in (*shown, *asked):
            self._add_named(name, "report", "a statement or a solution names it in vain")
        for name, block in settings.derived.items():
            if block.must_equal and name not in made.faults:
                self._add_equality(name, block.must_equal)
        reading = LendersReading(made, self._add_step)
        for name, covenant in settings.covenants.items():
            try:
                tree = Binding(self).for_all_months(
                    self._parsed_formula(f"covenant {name}", covenant.formula), True
                )
            except ModelError as error:
                made.covenant_faults[name] = str(error)
            else:
                recipe = reading.formula(Formula(tree, "mean", made.plans))
                made.covenants[name] = self._add_step(("covenant", name), name, recipe)
        for name, rule in made.ledger_lines.rules.items():
            made.cells[name] = self._dates_read(name, rule)

    def line_for(self, name: str) -> str:
        """Returns one line for a name. A name for several, such as opex.Crew, gets a subtotal."""
        made = self._made
        made.require_sound(name)
        if name in self._without_total:
            raise no_total(name, name)
        if name in made.kinds:
            return name
        named = made.resolve(name)
        if not (family := named.family):
            raise no_total(name, name)
        if len(named.lines) == 1 and plain_item(named.lines[0]) == plain_item(name):
            return named.lines[0]
        self._add(name, made.subtotal(name))
        made.subtotals[name], made.units[name] = named, made.units.get(next(iter(family.lines)))
        return name

    def together(self, lines: list[str], family: Family | None, text: str) -> Node:
        """Returns the part of a formula that stands for the total of these lines."""
        made = self._made
        if family:
            made.require_sound(family.name)
        if not lines and (not family or family.aggregation != "mean"):
            return Node("nothing", text)
        signs = made.signs(lines) if family else dict.fromkeys(lines, 1)
        if list(signs.values()) == [1]:
            return Node("series", lines[0])
        made.require_one_currency(lines, None)
        is_money = all(made.kinds[name] == "flow" for name in lines)
        if not is_money and (not family or family.aggregation == "sum"):
            return signed_sum(signs, text)
        if (work := tuple(signs.items())) not in self._steps:
            if family:
                self._add_step(work, text, made.total_of(text, lines, family, has_points=False))
            else:
                self._add_step(work, text, Sum(signs, "sum", has_points=False))
        return Node("series", self._steps[work])

    def over_items(self, key: str, tree: Node) -> Node:
        """Returns the part of a formula that stands for total(tree), over the items of a key."""
        if (work := (key, tree)) not in self._steps:
            made, text = self._made, f"total({tree.text})"
            bindings = [Binding(self, key, item) for item in made.items_of(key)]
            terms = (constant(0), *(binding.amount(tree) for binding in bindings))
            total = Formula(Node("+", text, arguments=terms), "sum", made.plans)
            name = self._add_step(work, text, total)
            made.cells[name] = {at: cell for each in bindings for at, cell in each.cells.items()}
            if not has_flow(total.tree, self._is_flow):
                made.aggregations[name] = "mean"
        return Node("series", self._steps[work])

    def _add(self, name: str, recipe: Recipe) -> None:
        made = self._made
        made.recipes[name], made.aggregations[name] = recipe, recipe.aggregation
        made.kinds[name] = KINDS[recipe.aggregation]
        if isinstance(recipe, PooledRatio):
            self._note_ratio(name, self._quotients.issuperset(recipe.lines))

    def _note_ratio(self, name: str, is_quotient: bool) -> None:
        self._made.ratios.add(name)
        if is_quotient:
            self._quotients.add(name)

    def _add_step(self, work: object, text: str, recipe: Recipe) -> str:
        """Adds an unpublished line, records it under the key `work`, and returns its new id."""
        self._steps_by_text[text] += 1
        name = self._steps[work] = f"{text} ({self._steps_by_text[text]})"
        self._add(name, recipe)
        self._made.unnamed.add(name)
        self._made.units[name] = None if isinstance(recipe, Formula) else self._unit(recipe.parts)
        return name

    def _add_named(self, name: str, check: str, consequence: str) -> None:
        """Records the line that a setting's name stands for, or warns of the `consequence`."""
        try:
            self._made.line_ids[name] = self.line_for(name)
        except ModelError as error:
            if name not in self._made.faults:
                detail = f"{consequence}: {error.sentence}"
                self._made.warnings.append(failed_check(name, check, "warning", detail))

    def _add_equality(self, name: str, other: str) -> None:
        """Notes the lines that must be equal: the totals, and each item's if both have the key."""
        made, family = self._made, self._made.families.by_name.get(name)
        twins = made.families.by_name.get(other)
        if family and twins and family.split_keys == twins.split_keys:
            for line, items in family.lines.items():
                if equals := twins.having(key := family.split_keys[0], items[key]):
                    made.must_equal[line] = equals[0]
        if name in made.recipes:
            self._add_named(other, "must_equal", f"{name} cannot be compared with it")
            if other in made.line_ids or other in made.faults:
                made.must_equal[name] = made.line_ids.get(other, other)

    def _parsed_formula(self, block: str, formula: str) -> Node:
        """Returns a formula's tree, with its random draws set up and its names not yet bound."""
        return with_draws(simplified(parse(formula)), block, self._made.calendar.now)

    def _dates_read(self, name: str, rule: ItemLine) -> CellsUsed:
        """Returns the cells that end a ledger's line, or start one that is borrowed."""
        keys, found = self._made.keys, CellsUsed()
        for key, item_name in self._made.families.items_of(name).items():
            if item := keys.item(key, item_name):
                sheet = keys.lists[key]
                for column in (sheet.start, sheet.end) if rule.peers else (sheet.end,):
                    if cell := item.cells.get(column):
                        found[sheet.name, item.name, sheet.headers.get(column, column)] = item, cell
        return found

    def _define_block(self, name: str, block: DerivedSettings) -> None:
        """Records a block's recipe, or with `each` those of its items and of any total."""
        made = self._made
        if not (family := made.families.by_name.get(name)) or not block.each:
            made.recipes[name] = self._recipe(name, block, Binding(self))
            return
        for read in filter(None, map(made.families.family_for, block.named)):
            if not family.lines and family.split_keys[0] in read.keys:
                made.require_sound(read.name)  # It may have no items only because its part failed.
        made.recipes |= self._recipes_of_items(family, block)
        if not made.ratios.isdisjoint(family.lines):
            self._note_ratio(name, self._quotients.issuperset(family.lines))
        if family.aggregation != "mean" or name in made.ratios:
            made.recipes[name] = made.subtotal(name)
        else:
            self._without_total.add(name)
        # So that a statement can show a ledger's total.
        for part in block.add + block.subtract:
            if part in made.families.by_name and made.families.by_name[part].aggregation == "sum":
                self.line_for(part)
        made.units[name] = block.unit or self._unit(family.lines)

    def _recipes_of_items(self, family: Family, block: DerivedSettings) -> dict[str, Recipe]:
        """Raises one `ModelError` for all the rows that are wrong, so that one edit mends them."""
        (key,), recipes, faults = family.split_keys, {}, dict[str, None]()
        for line, items in family.lines.items():
            try:
                recipes[line] = self._recipe(line, block, Binding(self, key, items[key]))
            except ModelError as error:
                faults[error.sentence] = None
        if faults:
            named, more = list(faults)[:_MOST_FAULTS], len(faults) - _MOST_FAULTS
            raise ModelError(" ".join(named + [f"There are {more} more."] * (more > 0)))
        return recipes

    def _recipe(self, name: str, block: DerivedSettings, binding: Binding) -> Recipe:
        """Returns a line's formula, sum or balance, and records its unit and the cells it reads."""
        made = self._made
        made.cells[name], made.units[name] = binding.cells, block.unit
        if block.formula:
            return self._formula(name, block, binding)
        is_unlisted, aggregation = name in made.unlisted, made.aggregations[name]
        by_date = binding.cursor.by_date(lambda: signed_parts(self, block, binding, is_unlisted))
        signs, shares = ever_members(by_date, aggregation == "end" and not block.runs_on)
        made.require_one_currency(list(signs), block.unit)
        made.units[name] = block.unit or self._unit(signs)
        sorts = {(made.kinds[part], made.aggregations[part]) for part in signs}
        if not block.kind and sorts == _MIXED_PLANS:
            detail = (
                "some of its plans are averaged over a year and others summed, and it is summed. "
                'Set kind = "index" to average it, or "flow" to confirm.'
            )
            made.warnings.append(failed_check(name, "parts", "warning", detail))
        if block.runs_on:
            flows = Sum(signs, "sum", made.plans, has_points=False, shares=shares)
            return self._balance(name, block, binding, flows)
        if not made.ratios.isdisjoint(signs):
            made.ratios.add(name)
        return Sum(signs, aggregation, made.plans, shares=shares)

    def _balance(self, name: str, block: DerivedSettings, binding: Binding, flows: Sum) -> Balance:
        """Returns a balance with its openings before the review, or else the first one after it."""
        stated = sorted(block.openings_by_month.items())
        counted = [opening for opening in stated if opening[0] < self._made.calendar.now]
        openings, corrections = [], dict[int, float]()
        for month, amount in counted or stated[:1]:
            amounts = binding.opening(0.0 if name in self._made.unlisted else amount, month)
            at_opening, corrections = opening_and_corrections(amounts, month)
            openings.append((month, at_opening))
        with_bank = with_bank_figures(name, tuple(openings), self._made, block, binding)
        at_bank = Balance(flows, with_bank, tuple(openings)).months_at_bank
        if later := [month for month in at_bank if openings and month >= openings[-1][0]]:
            # From then on it rests on the bank, whatever its opening's cell says.
            corrections = {month: by for month, by in corrections.items() if month < later[0]}
        if corrections:
            recipe = Formula(in_months(corrections), "sum")
            step = self._add_step(("corrections", name), name, recipe)
            flows = replace(flows, signs={**flows.signs, step: 1})
        since, is_listed = binding.listed[-1]
        balance = Balance(flows, with_bank, tuple(openings))
        if is_listed or since in binding.moving_days:  # A group keeps what it held before a move.
            return balance
        return replace(balance, removed=max([month_of(since), *(month + 1 for month in at_bank)]))

    def _formula(self, name: str, block: DerivedSettings, binding: Binding) -> Formula:
        """Returns the recipe of a line that has a formula, and records whether it is a ratio."""
        made = self._made
        written = self._parsed_formula(made.block_of(name), block.formula or "")
        if block.kind == "index":
            tree = binding.index(
                written, self._is_flow, made.ratios.__contains__, name in made.unlisted
            )
        else:
            tree = binding.amount(written, block.kind == "balance", name in made.unlisted)
        split = None
        if block.kind != "flow" and has_flow(tree, self._is_flow):
            self._holding_flows.add(name)
        if block.kind == "index":
            with_terms = self._with_quotients_written_out(tree)
            if split := split_ratio(with_terms, self._is_flow, made.ratios.__contains__):
                self._note_ratio(name, split.is_quotient)
        actuals = self._actuals(name, block.actuals, binding) if block.actuals else None
        if not actuals and (number := number_of(tree, self._numbers)) is not None:
            self._numbers[name] = number
        how, switches = made.aggregations[name], switches_in(tree, self._numbers)
        return Formula(tree, how, made.plans, split, actuals, block.misfit, switches)

    def _with_quotients_written_out(self, node: Node) -> Node:
        """Returns the formula with each named quotient as one term over the other.

        A factor or a lag then moves inside it, as it does where the quotient has no name.
        """
        if node.action == "series" and node.text in self._quotients:
            for place in (0, 1):
                if (work := (node.text, place)) not in self._steps:
                    self._holding_flows.add(self._add_step(work, node.text, RatioTerm(*work)))
            terms = (Node("series", self._steps[node.text, place]) for place in (0, 1))
            return Node("/", node.text, arguments=tuple(terms))
        if node.action == "trailing":  # It adds up the quotient's months as they are.
            return node
        return node._replace(arguments=tuple(map(self._with_quotients_written_out, node.arguments)))

    def _actuals(self, formula: str, name: str, binding: Binding) -> Outlook | None:
        """Returns the booked months of the ledger lines that belong to the binding's item."""
        made = self._made
        lines = (binding.lines_for(name) or made.resolve(name)).lines
        borrowed = made.ledger_lines.borrowed
        signs = made.signs(
            [line for line in lines if made.has_begun(line) and line not in borrowed]
        )
        if lacking := [line for line in signs if line not in made.inputs.actuals]:
            raise ModelError(
                f"its actuals, {lacking[0]}, have no usable data. Mend that series first"
            )
        made.ledgers[formula] = list(signs)
        ledgers = [(sign, made.inputs.actuals[line]) for line, sign in signs.items()]
        if len(ledgers) < 2:
            return ledgers[0][1] if ledgers else None
        start = min(ledger.start for _, ledger in ledgers)
        origin = min(ledger.origin for _, ledger in ledgers)
        past = Period(start, origin - start)
        monthly = np.sum([sign * ledger.centre(past) for sign, ledger in ledgers], axis=0)
        so_far = sum(sign * ledger.so_far for sign, ledger in ledgers if ledger.origin == origin)
        learnt = np.sum([sign * each.without_one_offs().centre(past) for sign, each in ledgers], 0)
        total = replace(ledgers[0][1], monthly=monthly, learnt=learnt)
        return replace(total, origin=origin, so_far=np.asarray(so_far))

    def _unit(self, parts: Iterable[str]) -> str | None:
        """Returns the unit of the first part that has one."""
        return next(filter(None, map(self._made.units.get, parts)), None)

    def _is_flow(self, name: str) -> bool:
        """Returns whether a line is a flow, is made from flows, or adds up lines that are."""

        def added_up(line: str) -> list[str]:
            return (
                [*recipe.signs] if isinstance(recipe := self._made.recipes.get(line), Sum) else []
            )

        is_summed = self._made.aggregations[name] == "sum"
        return is_summed or not self._holding_flows.isdisjoint(reached([name], added_up))
