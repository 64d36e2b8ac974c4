"""Why each line differs from an earlier review's figure, in causes that add up exactly.

The lists go first, at the earlier prices and volumes, as in a flexed budget. All other causes
are then measured on today's lists, and share what they do together. What expected values cannot
explain, such as the worth of a floor, only ever goes to a cause that has changed.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.comparison.figures import Comparison, are_alike, known
from forecasting.budget.comparison.lists import ChangedLists
from forecasting.budget.comparison.loaded import ADJUSTMENTS, Amounts, LoadedChanges
from forecasting.budget.comparison.replay import replay
from forecasting.budget.comparison.sharing import Mixes
from forecasting.budget.formulas.draws import has_draws
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, Unreconciled
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError, SettingsError
from forecasting.series.calendar import Floats

FORMULAS, OPENING, CHANCE = "formulas", "opening", "chance"
# A cause below this share of its line is of no interest, and goes with the largest.
_NEGLIGIBLE = 1e-6
_ROUNDING = 1e-10
# Where large amounts cancel, this share of the largest may be left.
_TRACE = 1e-14


class Causes:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self._lists = comparison, ChangedLists(comparison)
        self._loaded = LoadedChanges(comparison, self._lists)
        self._definitions = comparison.company.definitions
        self._structure = comparison.company.structure
        self._moved_by, self._owners = cache(self._find_movers), cache(self._find_owners)
        self._unexplained: dict[str, Floats] = defaultdict(lambda: np.zeros(comparison.span.months))
        """What each line's earlier months held beyond what its earlier parts give."""
        changed = list(self._lists.earlier)
        self._flexed = [self._on_lists(set(changed[:n])) for n in range(max(len(changed), 1))]
        """The earlier figures on the earlier lists, and then with one after another as today."""
        self._mixes = Mixes(self._possible_causes())
        self._mixed = replay(comparison, self._definitions, self._mixed_rows, self._up_to_today)

    def of(self, name: str, periods: list[Period], then: Floats, now: Floats) -> Amounts:
        """Returns the causes of a line's change in these periods, of which the first is a year."""
        then, changes = (np.where(np.isfinite(of), of, np.nan) for of in (then, now - then))
        found: Amounts = defaultdict(lambda: np.zeros(len(periods)))
        effects = self._of_derived if self._is_derived(name) else self._of_loaded
        for cause, amounts in effects(name, periods):
            found[cause] = found[cause] + known(amounts)
        size = np.nanmax(np.abs([then[0], *changes]))
        size = max([size, *(np.abs(amounts).max() for amounts in found.values())])
        left = changes - sum(found.values())
        if np.nanmax(np.abs(left)) > _NEGLIGIBLE * size or not found:
            for cause in (owners := self._last_resort(name)):
                found[cause] = found[cause] + left / len(owners)
        largest = max(found, key=lambda cause: abs(found[cause][0]))
        del found[largest]
        trace = 0.0 if self.comparison.aggregation(name) == "mean" else _TRACE * self._largest
        least = max(_NEGLIGIBLE * size, trace)
        kept = {cause: amounts for cause, amounts in found.items() if abs(amounts[0]) > least}
        rest = changes - sum(kept.values())
        return kept | ({largest: rest} if abs(rest[0]) > max(_ROUNDING * size, trace) else {})

    def earlier_figures(self, name: str, periods: list[Period], latest: Floats) -> Floats:
        """Returns what a line that has only been given a name would have been in these periods.

        That is its latest figure, less what its causes add.
        """
        effects = (known(amounts) for _, amounts in self._of_derived(name, periods))
        is_known = np.isfinite(self._figures(self._flexed[0], name, periods)[0])
        return np.where(is_known, latest - sum(effects), np.nan)

    def earlier_ratio(self, name: str, period: Period) -> float:
        """Returns the ratio of the earlier totals, which no mean of its months would give."""
        return float(self._figures(self._flexed[0], name, [period])[0, 0])

    def kind_of(self, cause: str) -> str:
        """Returns a cause's published kind, such as "list", "market", "plan" or "ledger"."""
        if cause in (ADJUSTMENTS, FORMULAS, OPENING, CHANCE):
            return cause
        if cause in self._lists.earlier:
            return "list"
        if cause in self._actuals.values() and cause not in self._used_blocks:
            return "actuals"
        return {"index": "market", "plan": "plan"}.get(self._kinds.get(cause, ""), "ledger")

    def _is_derived(self, name: str) -> bool:
        if name in self._structure.recipes:
            return True
        was_subtotal = name in self._earlier_totals
        return was_subtotal or self.comparison.block_of(name) not in self._kinds

    def _of_loaded(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
        """Yields each cause of a loaded line's change, with its amount in each period."""
        for cause, months in (self._loaded.by_lists(name) | self._loaded.others(name)).items():
            yield cause, np.array([self.comparison.over(name, months, each) for each in periods])

    def _of_derived(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
        """Yields each cause of a derived line's change, with its amount in each period."""
        before, *flexed = (self._figures(variant, name, periods)[0] for variant in self._flexed)
        mixed = self._figures(self._mixed, name, periods)
        yield from self._mixes.effects(mixed).items()
        for cause, after in zip(self._lists.earlier, [*flexed, mixed[0]], strict=False):
            if np.isfinite(after[0]):  # Or the next list must come with it to make a budget.
                yield cause, after - before
                before = after

    def _figures(self, variant: Variant | None, name: str, periods: list[Period]) -> Floats:
        """Returns a row for each mix. A line of money is zero where the lists do not make it."""
        if variant and name in variant.structure.recipes:
            with suppress(ModelError):
                return variant.get(name).totals(periods)
        elif variant and self.comparison.aggregation(name) != "mean":
            return np.zeros((1, len(periods)))
        return np.full((1, len(periods)), np.nan)

    def _on_lists(self, as_today: set[str]) -> Variant | None:
        """Returns the earlier figures, on these lists as they are today."""

        def correct(name: str, rows: Floats, months: slice) -> Floats:
            if not as_today and name in self.comparison.then.months:
                gaps = self.comparison.earlier(name)[months] - rows[0]
                self._unexplained[name][months] = known(gaps)
            return rows + self._unexplained[name][months]

        def loaded_rows(name: str) -> Floats:
            return self._loaded.flexed(name, as_today)[None]

        try:
            definitions = self._lists.definitions(as_today)
        except SettingsError:
            return None
        variant = replay(self.comparison, definitions, loaded_rows, correct)
        if not as_today:  # The others need its `_unexplained`.
            for name in definitions.derived_lines():
                with suppress(ModelError):
                    variant.get(name)
        return variant

    def _mixed_rows(self, name: str) -> Floats:
        """Returns a loaded line's months, with a row for each mix of earlier and latest causes."""
        rows = self._loaded.flexed(name, set(self._lists.earlier))[None]
        for cause, months in self._loaded.others(name).items():
            rows = rows + self._mixes.share_today([cause]) * months
        return rows

    def _up_to_today(self, name: str, rows: Floats, months: slice) -> Floats:
        """Makes the last mix today's figure. What the parts leave over gets a cause of its own."""
        comparison, rows = self.comparison, rows + self._unexplained[name][months]
        if name not in comparison.today.months or comparison.is_merely_named(name):
            return rows
        adjusted = comparison.adjustments_since(name)[months]
        left = known(comparison.latest(name)[months] - rows[-1]) - adjusted
        if adjusted.any():
            rows = rows + self._mixes.share_today([ADJUSTMENTS]) * adjusted
        if (lists := self._lists.reopening(name)) and OPENING not in self._moved_by(name):
            by_bank = self._added_by_bank(name)[months]
            rows, left = rows + self._mixes.share_today(lists) * (left - by_bank), by_bank
        if np.abs(left).max() > _ROUNDING * np.abs(known(rows)).max():
            rows = rows + self._mixes.share_today(self._owners(name)) * left
        return rows

    def _added_by_bank(self, name: str) -> Floats:
        """Returns what the changes in a balance's bank figures have added to it by each month."""
        comparison, unreconciled = self.comparison, self._definitions.unreconciled.get(name)
        if not unreconciled or self._actuals.get(name) not in self._moved_by(name):
            return np.zeros(comparison.span.months)
        return known(comparison.latest(unreconciled) - comparison.earlier(unreconciled)).cumsum()

    def _find_movers(self, name: str) -> set[str]:
        """Returns the causes that have changed this very line, and not only its parts."""
        comparison, recipe = self.comparison, self._structure.recipes.get(name)
        if not recipe:
            return self._loaded.moved_by(name)
        block, has_time_passed = (
            comparison.block_of(name),
            comparison.today.now != comparison.then.now,
        )
        block = self._definitions.balance_of.get(block, block)
        is_moved_by = {
            FORMULAS: block in comparison.formulas.redefined,
            OPENING: block in comparison.formulas.reopened,
            ADJUSTMENTS: name in comparison.readjusted,
            CHANCE: has_time_passed and isinstance(recipe, Formula) and has_draws(recipe.tree),
        }
        if name in self._actuals:
            is_reopened = is_moved_by[OPENING] and not has_time_passed
            is_moved_by[self._actuals[name]] = not is_reopened and self._has_other_actuals(name)
        return {
            cause for cause, is_moved in is_moved_by.items() if is_moved
        } | self._lists.changing(name)

    def _has_other_actuals(self, name: str) -> bool:
        """Returns whether the actuals of a formula may have changed since the earlier review."""
        comparison, ledger = self.comparison, self._actuals[name]
        origin = comparison.today.origins.get(name, 0)
        balance = self._definitions.balance_of.get(name, name)
        recipe = self._structure.recipes[balance]
        if isinstance(recipe, Balance) and not recipe.months_at_bank:
            return False
        if (
            origin != comparison.then.origins.get(name)
            or comparison.today.now != comparison.then.now
        ):
            return True
        if isinstance(recipe, Balance):
            first = comparison.span.first  # Between the bank's figures, its flows move it.
            months = [
                at - first for at in recipe.months_at_bank if first <= at < comparison.span.end
            ]
            return not are_alike(
                comparison.earlier(balance)[months], comparison.latest(balance)[months]
            )
        known = getattr(recipe, "ledger", None)  # Its other past months are the formula's.
        ends = (known.start, known.origin) if known else (0, 0)
        booked = slice(*(max(month - comparison.span.first, 0) for month in ends))
        if not are_alike(comparison.earlier(name)[booked], comparison.latest(name)[booked]):
            return True
        lines = (line for line, of in self._definitions.loaded.items() if of.block == ledger)
        return any(ledger in self._loaded.others(line) for line in lines)

    def _find_owners(self, name: str) -> list[str]:
        """Returns the causes that are to blame when a line moves by more than its parts explain."""
        recipe, direct = self._structure.recipes[name], self._moved_by(name)
        first_to_blame = (self._actuals.get(name), FORMULAS, OPENING, CHANCE)
        if nearest := [cause for cause in first_to_blame if cause and cause in direct]:
            return nearest[:1]
        under = self._structure.upstream([name, *self._sharing_with(name)])
        changed = set().union(*map(self._moved_by, under))
        if lost := self._ledgers_that_lost_lines.get(name):
            return sorted(lost)
        # A floor or a cap is worth less once its market's range has narrowed.
        for kind in ("index", "flow"):
            if with_range := sorted(cause for cause in changed if self._kinds.get(cause) == kind):
                return with_range
        if changed:
            return sorted(changed)
        # The earlier review has no months from before its years, where a lag may read a bank's.
        recipes = (
            self._structure.recipes[line] for line in under if line in self._structure.recipes
        )
        lagged = (part for of in recipes for part, (_, furthest) in of.parts.items() if furthest)
        for line in (name, *sorted(self._structure.upstream(lagged))):
            if line in self._actuals:
                return [self._actuals[line]]
        return [OPENING if isinstance(recipe, Balance | Unreconciled) else FORMULAS]

    def _sharing_with(self, name: str) -> set[str]:
        """Returns the name of an item's total, if an adjustment may be divided among its items."""
        adjustments = self.comparison.as_adjusted_then.adjustments.get(name, ())
        is_shared = any(each.settings.multiply is None for each in adjustments)
        family = self._definitions.families.of_line.get(name)
        return {family.name} & self._structure.recipes.keys() if family and is_shared else set()

    def _last_resort(self, name: str) -> list[str]:
        """Returns the causes for what no replay explains of a line's change."""
        if not self._is_derived(name):
            return [self.comparison.block_of(name)]
        if name not in self._structure.recipes:  # Its item is gone, or else its block.
            block = self.comparison.block_of(name)
            is_item = block in self._definitions.families.by_name
            lost = self._ledgers_that_lost_lines.get(name, ()) if is_item else ()
            return sorted(lost) or (is_item and [*self._lists.earlier][:1]) or [FORMULAS]
        blocks = map(self.comparison.block_of, self._structure.upstream([name]))
        is_redefined = not self.comparison.formulas.redefined.isdisjoint(blocks)
        return [FORMULAS] if is_redefined else self._owners(name)

    def _possible_causes(self) -> Iterator[str]:
        """Yields each cause that the mixes must tell apart."""
        recipes, comparison = self._structure.recipes, self.comparison
        for name in self._structure.upstream(recipes):
            yield from self._moved_by(name)
            if name in recipes and comparison.adjustments_since(name).any():
                yield ADJUSTMENTS
        yield from (FORMULAS, *self._actuals.values())
        yield from (ledger for lost in self._ledgers_that_lost_lines.values() for ledger in lost)
        if any(isinstance(recipe, Balance) for recipe in recipes.values()):
            yield OPENING

    @cached_property
    def _largest(self) -> float:
        """Returns the size of the largest yearly figure that any line has today."""
        years = self.comparison.today.years.values()
        return np.abs(known(np.array([x for of in years for x in of.values()]))).max(initial=0)

    @cached_property
    def _earlier_totals(self) -> set[str]:
        """Returns the lines that had parts in the earlier review."""
        return {name for name, _ in self.comparison.then.parts}

    @cached_property
    def _ledgers_that_lost_lines(self) -> dict[str, set[str]]:
        """Returns, for each line that has lost a part, the ledgers that have lost a line."""
        comparison, was_borrowed = self.comparison, self._lists.borrowed_then
        gone = {
            name
            for name in comparison.then.months.keys()
            - comparison.today.series.keys()
            - was_borrowed
            if not self._is_derived(name)
        }
        lost = {name: {comparison.block_of(name)} for name in gone}
        users = defaultdict(list)
        for name, part in comparison.then.parts:
            users[part].append(name)
        waiting = list(gone)
        while waiting:  # Upwards, through the lines that have gone with them.
            for user in users[part := waiting.pop()]:
                if not lost[part] <= lost.setdefault(user, set()):
                    lost[user] |= lost[part]
                    waiting += [user] * (user not in comparison.today.series)
        return lost

    @cached_property
    def _kinds(self) -> dict[str, str]:
        """Returns the kind of each block of loaded series."""
        return {series.block: series.kind for series in self._definitions.loaded.values()}

    @cached_property
    def _used_blocks(self) -> set[str]:
        """Returns the loaded blocks that some derived line is built on."""
        loaded, used = self._definitions.loaded, self._structure.upstream(self._structure.recipes)
        return {loaded[name].block for name in used if name in loaded}

    @cached_property
    def _actuals(self) -> dict[str, str]:
        """Returns the ledger or the bank that each line takes its booked months from."""
        derived, block_of = self._definitions.settings.derived, self.comparison.block_of
        blocks = {
            name: derived.get(block_of(self._definitions.balance_of.get(name, name)))
            for name, recipe in self._structure.recipes.items()
            if isinstance(recipe, Balance | Unreconciled) or getattr(recipe, "actuals", None)
        }
        return {name: block_of(of.actuals) for name, of in blocks.items() if of and of.actuals}
