"""Why each line's year differs from its approved budget, in causes that add up exactly.

The lists go first, at the approved prices and volumes, as in a flexed budget. All other causes
are then measured on today's lists, and share what they do together.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula
from forecasting.budget.variance.figures import Comparison
from forecasting.budget.variance.lists import ChangedLists
from forecasting.budget.variance.replay import replay
from forecasting.budget.variance.sharing import Mixes
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError, SettingsError
from forecasting.series.calendar import Floats

ADJUSTMENTS, FORMULAS, OPENING = "adjustments", "formulas", "opening"
# Paths are kept in single precision.
_ROUNDING = 1e-6

Amounts = dict[str, Floats]
"""By cause, for each period asked."""


class Causes:
    def __init__(self, comparison: Comparison, lists: ChangedLists) -> None:
        self._comparison, self._lists, workings = comparison, lists, comparison.workings
        self._definitions, self._structure = workings.definitions, workings.structure
        self._by_lists, self.owners = cache(lists.on_ledger_line), cache(self._owners)
        self._unexplained: dict[str, Floats] = {}
        """What each line's approved months held beyond what its approved parts give."""
        changed = list(lists.approved)
        self._flexed = [self._on_lists(set(changed[:n])) for n in range(max(len(changed), 1))]
        """On the approved lists, and then with one after another as it is today."""
        self._lost = self._lost_ledger_lines()
        self._mixes = Mixes(self._acting())
        self._today = replay(comparison, self._definitions, self._mixed, self._moved)

    def of(self, name: str, periods: list[Period], variances: Floats) -> Amounts:
        """They add up to `variances`, which are those of `periods`."""
        found: Amounts = defaultdict(lambda: np.zeros(len(periods)))
        effects = self._of_derived if self._is_derived(name) else self._of_loaded
        for cause, amounts in effects(name, periods):
            found[cause] = found[cause] + np.nan_to_num(amounts)
        size = np.nanmax(np.abs([self._comparison.approved_year(name), *variances]))
        least = _ROUNDING * max([size, *(np.abs(own).max() for own in found.values())])
        left = variances - sum(found.values())
        if np.nanmax(np.abs(left)) > least or not found:
            for cause in (owners := self._last_resort(name)):
                found[cause] = found[cause] + left / len(owners)
        largest = max(found, key=lambda cause: abs(found[cause][0]))
        kept = {c: own for c, own in found.items() if c != largest and np.abs(own[0]) > least}
        rest = variances - sum(kept.values())
        return kept | ({largest: rest} if rest[0] else {})

    def approved_ratio(self, name: str, period: Period) -> float:
        """A ratio of the approved totals, which no mean of its months would give."""
        return float(self._figures(self._flexed[0], name, [period])[0, 0])

    def kind_of(self, cause: str) -> str:
        if cause in (ADJUSTMENTS, FORMULAS, OPENING):
            return cause
        if cause in self._lists.approved:
            return "list"
        if cause in self._actuals.values() and cause not in self._used_blocks:
            return "actuals"
        return {"index": "market", "plan": "plan"}.get(self._blocks.get(cause, ""), "ledger")

    def _is_derived(self, name: str) -> bool:
        return self._block(name) not in self._blocks or name in self._structure.recipes

    def _of_loaded(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
        for cause, months in (self._by_lists(name) | self._changes_of(name)).items():
            yield cause, np.array([self._comparison.over(name, months, own) for own in periods])

    def _of_derived(self, name: str, periods: list[Period]) -> Iterator[tuple[str, Floats]]:
        today = self._figures(self._today, name, periods)
        yield from self._mixes.effects(today).items()
        figures = [*(self._figures(own, name, periods)[0] for own in self._flexed), today[0]]
        before = figures[0]
        for cause, after in zip(self._lists.approved, figures[1:], strict=False):
            if np.isfinite(after[0]):  # Or the next list must come with it to make a budget.
                yield cause, after - before
                before = after

    def _figures(self, variant: Variant | None, name: str, periods: list[Period]) -> Floats:
        """(mix, period). A line of money is zero where the lists do not make it."""
        if variant and name in variant.structure.recipes:
            with suppress(ModelError):
                return variant.get(name).totals(periods)
        elif variant and self._comparison.aggregation(name) != "mean":
            return np.zeros((1, len(periods)))
        return np.full((1, len(periods)), np.nan)

    def _on_lists(self, todays: set[str]) -> Variant | None:
        """The approved figures, on these lists as they are today."""

        def unexplained(name: str, rows: Floats) -> Floats:
            if not todays and name in self._comparison.then.months:
                self._unexplained[name] = _carried(self._comparison.approved(name) - rows[0])
            return rows + self._unexplained.get(name, 0.0)

        try:
            definitions = self._lists.definitions(todays)
        except SettingsError:
            return None
        variant = replay(
            self._comparison, definitions, lambda n: self._flexed_line(n, todays)[None], unexplained
        )
        for name in () if todays else definitions.recipes:
            with suppress(ModelError):
                variant.get(name)
        return variant

    def _flexed_line(self, name: str, todays: set[str]) -> Floats:
        approved = self._comparison.approved(name)
        approved = np.where(np.isnan(approved), self._comparison.latest(name), approved)
        return approved + sum(own for n, own in self._by_lists(name).items() if n in todays)

    def _changes_of(self, name: str) -> Amounts:
        """A loaded line's own change by month, and its adjustments'."""
        whole = self._comparison.latest(name) - self._flexed_line(name, set(self._lists.approved))
        adjusted = self._comparison.adjustments_since(name)
        own = {self._block(name): np.nan_to_num(whole) - adjusted, ADJUSTMENTS: adjusted}
        return {cause: months for cause, months in own.items() if months.any()}

    def _mixed(self, name: str) -> Floats:
        rows = self._flexed_line(name, set(self._lists.approved))[None]
        for cause, months in self._changes_of(name).items():
            rows = rows + self._mixes.share_today([cause]) * months
        return rows

    def _moved(self, name: str, rows: Floats) -> Floats:
        """So that the last mix is today's figure. What the parts leave over has its own cause."""
        rows = rows + self._unexplained.get(name, 0.0)
        if name not in self._comparison.today.months:
            return rows
        adjusted = self._comparison.adjustments_since(name)
        left = _carried(self._comparison.latest(name) - rows[-1]) - adjusted
        if adjusted.any():
            rows = rows + self._mixes.share_today([ADJUSTMENTS]) * adjusted
        if np.abs(left).max() > _ROUNDING * np.abs(np.nan_to_num(rows)).max():
            rows = rows + self._mixes.share_today(self.owners(name)) * left
        return rows

    def _owners(self, name: str) -> list[str]:
        """Whose doing it is when a line moves and its parts do not."""
        recipe, block = self._structure.recipes.get(name), self._block(name)
        if name in self._actuals:
            return [self._actuals[name]]
        if not recipe or (block in self._comparison.then.redefined and self._was_there(name)):
            return [FORMULAS]
        if isinstance(recipe, Balance):
            return [OPENING]
        loaded = self._definitions.loaded
        inputs = {loaded[n].block for n in self._structure.upstream([name]) if n in loaded}
        if lost := sorted(self._lost.get(name, set()) & inputs):
            return lost
        # A floor or a cap is worth less once its market's range has narrowed.
        ranged = ([b for b in inputs if self._blocks[b] == kind] for kind in ("index", "flow"))
        return sorted(next(filter(None, ranged), [FORMULAS]))

    def _last_resort(self, name: str) -> list[str]:
        if not self._is_derived(name):
            return [self._block(name)]
        blocks = map(self._block, self._structure.upstream([name]))
        is_redefined = any(block in self._comparison.then.redefined for block in blocks)
        return [FORMULAS] if is_redefined else self.owners(name)

    def _was_there(self, name: str) -> bool:
        return name in self._comparison.then.months

    def _lost_ledger_lines(self) -> dict[str, set[str]]:
        """For each line that has lost a part, the ledgers that have lost a line."""
        then, today = self._comparison.then, self._comparison.today
        gone = {name for name in then.months if name not in today.series}
        ledgers = {self._block(name) for name in gone} & self._blocks.keys()
        return {name: ledgers for name, part in then.parts if part in gone}

    def _acting(self) -> Iterator[str]:
        """Each cause that can move a derived line."""
        comparison, recipes = self._comparison, self._structure.recipes
        for name in self._structure.upstream(recipes) & comparison.today.months.keys():
            if name not in recipes:
                yield from self._changes_of(name)
            elif comparison.adjustments_since(name).any():
                yield ADJUSTMENTS
        yield from (block for block in self._used_blocks if self._blocks[block] != "plan")
        yield from (FORMULAS, *self._actuals.values())
        if any(isinstance(recipe, Balance) for recipe in recipes.values()):
            yield OPENING

    def _block(self, name: str) -> str:
        described = self._comparison.described.get(name)
        return described.block if described else name

    @cached_property
    def _blocks(self) -> dict[str, str]:
        """The kind of each block of loaded series."""
        return {own.block: own.kind for own in self._definitions.loaded.values()}

    @cached_property
    def _used_blocks(self) -> set[str]:
        loaded, used = self._definitions.loaded, self._structure.upstream(self._structure.recipes)
        return {loaded[name].block for name in used if name in loaded}

    @cached_property
    def _actuals(self) -> dict[str, str]:
        """The ledger that each formula takes its booked months from."""
        derived = self._definitions.settings.derived
        return {
            name: self._block(derived[self._block(name)].actuals or "")
            for name, recipe in self._structure.recipes.items()
            if isinstance(recipe, Formula) and recipe.actuals and self._block(name) in derived
        }


def _carried(differences: Floats) -> Floats:
    """A month that one side lacks takes the next one's, as a balance does before its opening."""
    known = np.flatnonzero(np.isfinite(differences))
    if not len(known):
        return np.zeros(len(differences))
    following = np.searchsorted(known, np.arange(len(differences))).clip(max=len(known) - 1)
    return differences[known[following]]
