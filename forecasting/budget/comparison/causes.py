"""Why each line differs from an earlier review's figure, in causes that add up exactly.

The lists go first, at the earlier prices and volumes, as in a flexed budget. All other causes
are then measured on today's lists, and share what they do together.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.comparison.figures import Comparison
from forecasting.budget.comparison.lists import ChangedLists
from forecasting.budget.comparison.replay import replay
from forecasting.budget.comparison.sharing import Mixes
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError, SettingsError
from forecasting.series.calendar import Floats

ADJUSTMENTS, FORMULAS, OPENING = "adjustments", "formulas", "opening"
# A cause below this share of its line is of no interest, and goes with the largest.
_NEGLIGIBLE = 1e-6

Amounts = dict[str, Floats]
"""For each cause, its amount in each period or month."""


class Causes:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self._lists = comparison, ChangedLists(comparison)
        self._definitions = comparison.company.definitions
        self._structure = comparison.company.structure
        self._by_lists = cache(self._lists.effect_on_ledger_line)
        self._changes_of, self._owners = cache(self._find_changes), cache(self._find_owners)
        self._unexplained: dict[str, Floats] = defaultdict(lambda: np.zeros(comparison.span.months))
        """What each line's earlier months held beyond what its earlier parts give."""
        changed = list(self._lists.earlier)
        self._flexed = [self._on_lists(set(changed[:n])) for n in range(max(len(changed), 1))]
        """The earlier figures on the earlier lists, and then with one after another as today."""
        self._mixes = Mixes(self._possible_causes())
        self._mixed = replay(comparison, self._definitions, self._mixed_rows, self._up_to_today)

    def of(self, name: str, periods: list[Period], then: Floats, now: Floats) -> Amounts:
        """Returns the causes of a line's change in these periods, of which the first is a year."""
        changes = now - then
        found: Amounts = defaultdict(lambda: np.zeros(len(periods)))
        effects = self._of_derived if self._is_derived(name) else self._of_loaded
        for cause, amounts in effects(name, periods):
            found[cause] = found[cause] + np.where(np.isfinite(amounts), amounts, 0)
        size = np.nanmax(np.abs([then[0], *changes]))
        least = _NEGLIGIBLE * max([size, *(np.abs(amounts).max() for amounts in found.values())])
        left = changes - sum(found.values())
        if np.nanmax(np.abs(left)) > least or not found:
            for cause in (owners := self._last_resort(name)):
                found[cause] = found[cause] + left / len(owners)
        largest = max(found, key=lambda cause: abs(found[cause][0]))
        del found[largest]
        kept = {cause: amounts for cause, amounts in found.items() if abs(amounts[0]) > least}
        rest = changes - sum(kept.values())
        return kept | ({largest: rest} if rest[0] else {})

    def earlier_ratio(self, name: str, period: Period) -> float:
        """Returns the ratio of the earlier totals, which no mean of its months would give."""
        return float(self._figures(self._flexed[0], name, [period])[0, 0])

    def kind_of(self, cause: str) -> str:
        if cause in (ADJUSTMENTS, FORMULAS, OPENING):
            return cause
        if cause in self._lists.earlier:
            return "list"
        if cause in self._actuals.values() and cause not in self._used_blocks:
            return "actuals"
        return {"index": "market", "plan": "plan"}.get(self._kinds.get(cause, ""), "ledger")

    def _is_derived(self, name: str) -> bool:
        return self.comparison.block_of(name) not in self._kinds or name in self._structure.recipes

    def _of_loaded(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
        for cause, months in (self._by_lists(name) | self._changes_of(name)).items():
            yield cause, np.array([self.comparison.over(name, months, each) for each in periods])

    def _of_derived(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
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
                self._unexplained[name][months] = _known(gaps)
            return rows + self._unexplained[name][months]

        try:
            definitions = self._lists.definitions(as_today)
        except SettingsError:
            return None
        variant = replay(
            self.comparison,
            definitions,
            lambda name: self._flexed_months(name, as_today)[None],
            correct,
        )
        for name in () if as_today else definitions.recipes:  # The others need its `_unexplained`.
            with suppress(ModelError):
                variant.get(name)
        return variant

    def _flexed_months(self, name: str, as_today: set[str]) -> Floats:
        """Returns a loaded line's earlier months, on these lists as they are today."""
        earlier = self.comparison.earlier(name)
        earlier = np.where(np.isnan(earlier), self.comparison.latest(name), earlier)
        effects = self._by_lists(name).items()
        return earlier + sum(months for cause, months in effects if cause in as_today)

    def _find_changes(self, name: str) -> Amounts:
        """Returns a loaded line's change by month: its adjustments' part, and the rest."""
        whole = self.comparison.latest(name) - self._flexed_months(name, set(self._lists.earlier))
        adjusted = self.comparison.adjustments_since(name)
        changes = {self.comparison.block_of(name): _known(whole) - adjusted, ADJUSTMENTS: adjusted}
        return {cause: months for cause, months in changes.items() if months.any()}

    def _mixed_rows(self, name: str) -> Floats:
        rows = self._flexed_months(name, set(self._lists.earlier))[None]
        for cause, months in self._changes_of(name).items():
            rows = rows + self._mixes.share_today([cause]) * months
        return rows

    def _up_to_today(self, name: str, rows: Floats, months: slice) -> Floats:
        """Makes the last mix today's figure. What the parts leave over gets a cause of its own."""
        rows = rows + self._unexplained[name][months]
        if name not in self.comparison.today.months:
            return rows
        adjusted = self.comparison.adjustments_since(name)[months]
        left = _known(self.comparison.latest(name)[months] - rows[-1]) - adjusted
        if adjusted.any():
            rows = rows + self._mixes.share_today([ADJUSTMENTS]) * adjusted
        if np.abs(left).max() > _NEGLIGIBLE * np.abs(_known(rows)).max():
            rows = rows + self._mixes.share_today(self._owners(name)) * left
        return rows

    def _find_owners(self, name: str) -> list[str]:
        """Returns the causes that are to blame when a line moves and its parts do not."""
        comparison, recipe = self.comparison, self._structure.recipes.get(name)
        if name in self._actuals:
            return [self._actuals[name]]
        is_redefined = comparison.block_of(name) in comparison.redefined
        if not recipe or (is_redefined and name in comparison.then.months):
            return [FORMULAS]
        if isinstance(recipe, Balance):
            return [OPENING]
        loaded = self._definitions.loaded
        blocks = {loaded[part].block for part in self._structure.upstream([name]) if part in loaded}
        if lost := sorted(self._ledgers_that_lost_lines.get(name, set()) & blocks):
            return lost
        # A floor or a cap is worth less once its market's range has narrowed.
        for kind in ("index", "flow"):
            if with_range := sorted(block for block in blocks if self._kinds[block] == kind):
                return with_range
        return [FORMULAS]

    def _last_resort(self, name: str) -> list[str]:
        """Returns the causes for what no replay explains of a line's change."""
        if not self._is_derived(name):
            return [self.comparison.block_of(name)]
        blocks = map(self.comparison.block_of, self._structure.upstream([name]))
        return self._owners(name) if self.comparison.redefined.isdisjoint(blocks) else [FORMULAS]

    def _possible_causes(self) -> Iterator[str]:
        """Yields each cause that can move a derived line."""
        comparison, recipes = self.comparison, self._structure.recipes
        for name in self._structure.upstream(recipes) & comparison.today.months.keys():
            if name not in recipes:
                yield from self._changes_of(name)
            elif comparison.adjustments_since(name).any():
                yield ADJUSTMENTS
        yield from (block for block in self._used_blocks if self._kinds[block] != "plan")
        yield from (FORMULAS, *self._actuals.values())
        if any(isinstance(recipe, Balance) for recipe in recipes.values()):
            yield OPENING

    @cached_property
    def _ledgers_that_lost_lines(self) -> dict[str, set[str]]:
        """Returns, for each line that has lost a part, the ledgers that have lost a line."""
        then, today = self.comparison.then, self.comparison.today
        gone = {name for name in then.months if name not in today.series}
        ledgers = set(map(self.comparison.block_of, gone)) & self._kinds.keys()
        return {name: ledgers for name, part in then.parts if part in gone}

    @cached_property
    def _kinds(self) -> dict[str, str]:
        """Returns the kind of each block of loaded series."""
        return {series.block: series.kind for series in self._definitions.loaded.values()}

    @cached_property
    def _used_blocks(self) -> set[str]:
        loaded, used = self._definitions.loaded, self._structure.upstream(self._structure.recipes)
        return {loaded[name].block for name in used if name in loaded}

    @cached_property
    def _actuals(self) -> dict[str, str]:
        """Returns the ledger that each formula takes its booked months from."""
        derived, block_of = self._definitions.settings.derived, self.comparison.block_of
        return {
            name: block_of(derived[block_of(name)].actuals or "")
            for name, recipe in self._structure.recipes.items()
            if isinstance(recipe, Formula) and recipe.actuals and block_of(name) in derived
        }


def _known(amounts: Floats) -> Floats:
    """Returns zero for each month that either review lacks."""
    return np.where(np.isfinite(amounts), amounts, 0.0)
