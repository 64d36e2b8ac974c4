"""Why each market, plan and ledger line differs from an earlier review's, month by month."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.company import Case
from forecasting.budget.comparison.figures import Comparison, are_alike, known
from forecasting.budget.comparison.lists import ChangedLists
from forecasting.errors import ModelError, SettingsError
from forecasting.series.calendar import Floats

ADJUSTMENTS = "adjustments"

Amounts = dict[str, Floats]
"""For each cause, its amount in each period or month."""


class LoadedChanges:
    """Splits a loaded line's change among lists, adjustments, currencies and its own data."""

    def __init__(self, comparison: Comparison, lists: ChangedLists) -> None:
        self._comparison, self._lists, self._company = comparison, lists, comparison.company
        self.by_lists, self.others = cache(self._by_lists), cache(self._others)

    def flexed(self, name: str, as_today: set[str]) -> Floats:
        """Returns a line's earlier months, on these lists as they are today."""
        earlier = self._comparison.earlier(name)
        earlier = np.where(np.isnan(earlier), self._comparison.latest(name), earlier)
        effects = self.by_lists(name).items()
        return earlier + sum(months for cause, months in effects if cause in as_today)

    def moved_by(self, name: str) -> set[str]:
        """Returns every cause that has changed a line, even only its range or an earlier year."""
        comparison, causes = self._comparison, {*self.by_lists(name), *self.others(name)}
        then, today = (
            review.ranges.get(name, {}) for review in (comparison.then, comparison.today)
        )
        has_range_moved = _differ(then, today)
        before = (of.years_before.get(name, {}) for of in (comparison.then, comparison.today))
        if _differ(*before):
            causes.add(comparison.block_of(name))
        if comparison.today.now != comparison.then.now and any(then.values()):
            return causes | {comparison.block_of(name)}  # Its range has narrowed with time.
        if has_range_moved and not causes:
            links = self._company.structure.inputs(name)
            causes = set().union(*map(self.moved_by, links)) if links else set()
            is_readjusted = name in comparison.readjusted_downstream
            return {ADJUSTMENTS} if is_readjusted else causes or {comparison.block_of(name)}
        return causes

    def _by_lists(self, name: str) -> Amounts:
        """Returns what changed lists did to a line. It is exact if its data has not changed."""
        comparison = self._comparison
        by_days = self._lists.effect_on_ledger_line(name)
        if not self._lists.earlier or not (as_it_was := self._as_it_was):
            return by_days
        is_reached = as_it_was.lines.differs(name, comparison.as_adjusted_then.lines)
        if not is_reached:
            return by_days
        earlier = comparison.earlier(name)
        before = comparison.expected(as_it_was, name)
        is_borrowed_now = name not in as_it_was.definitions.loaded
        if not is_borrowed_now and not are_alike(before, earlier):
            return by_days
        change = known(comparison.expected(comparison.as_adjusted_then, name) - earlier)
        cause = next(iter(by_days), None) or self._lists.likeliest_for(name)
        return {cause: change} if not are_alike(earlier + change, earlier) else {}

    def _others(self, name: str) -> Amounts:
        """Returns what each cause other than the lists changes in a line's months, by cause.

        What adjustments and currencies do not explain is put down to the line's block.
        """
        comparison = self._comparison
        flexed = self.flexed(name, set(self._lists.earlier))
        adjusted = comparison.adjustments_since(name)
        latest = comparison.latest(name) - adjusted
        changes = {ADJUSTMENTS: adjusted, **self._by_currencies(name, flexed, latest)}
        rest = known(latest - flexed) - sum(changes.values()) + adjusted
        changes[comparison.block_of(name)] = rest
        return {
            c: months for c, months in changes.items() if not are_alike(flexed + months, flexed)
        }

    def _by_currencies(self, name: str, earlier: Floats, latest: Floats) -> Amounts:
        """Returns the effect of each rate, on the mean of the earlier and the latest amounts."""
        comparison, series = self._comparison, self._company.definitions.loaded.get(name)
        parts = (
            [part for part in series.conversions if part.market in comparison.today.years]
            if series
            else []
        )
        if not parts or name not in comparison.today.years:
            return {}
        rates_then = [self.flexed(part.market, set()) for part in parts]
        rates_now = [
            comparison.latest(part.market) - comparison.adjustments_since(part.market)
            for part in parts
        ]
        # A month that is booked does not follow a rate that is late, and so is still a forecast.
        months, origins = (
            np.arange(comparison.span.first, comparison.span.end),
            comparison.today.origins,
        )
        rates_now = [
            np.where((origins[part.market] <= months) & (months < origins[name]), then, now)
            for part, then, now in zip(parts, rates_then, rates_now, strict=True)
        ]
        # A booked month's payments follow their rates, but those of the month under way are fixed.
        paid = comparison.paid_so_far(name) + comparison.fixed_by_adjustments(name)

        def at_base_rates(amounts: Floats, rates: list[Floats]) -> Floats:
            pairs = list(zip(parts, rates, strict=True))
            fixed = sum(part.effect(np.zeros(1), rate) for part, rate in pairs)
            factor = 1 + sum(part.effect(np.ones(1), rate) for part, rate in pairs) - fixed
            return (amounts - paid - fixed) / factor

        amounts = (at_base_rates(earlier, rates_then) + at_base_rates(latest, rates_now)) / 2
        effects: Amounts = {}
        for part, then, now in zip(parts, rates_then, rates_now, strict=True):
            cause = comparison.block_of(part.market)
            effect = known(part.effect(amounts, now) - part.effect(amounts, then))
            effects[cause] = effects.get(cause, 0) + effect
        return effects

    @cached_property
    def _as_it_was(self) -> Case | None:
        """Returns today's forecasts on the earlier lists, with the earlier adjustments."""
        with suppress(ModelError, SettingsError):
            then = self._comparison.as_adjusted_then
            return self._company.on_lists(self._lists.definitions(()), then)
        return None


def _differ(then: Mapping[int, float], today: Mapping[int, float]) -> bool:
    """Returns whether two reviews' figures differ for any year that both have."""
    years = sorted(then.keys() & today.keys())
    return not are_alike(*(np.array([of[year] for year in years]) for of in (then, today)))
