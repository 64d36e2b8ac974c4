"""A plain evaluator, which works out one line in one month of one future.

It follows the manual, and imports nothing from the product. NaN is unknown, and infinity is
boundless. What is statistical is handed to it: see `Given`.
"""

import operator
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache
from math import isfinite, isnan
from typing import NamedTuple

from tests.laws.book import FUTURES, MONTHS_AHEAD, booked, day_in, is_a, paid_so_far, plain
from tests.laws.lines import Lines
from tests.laws.operations import (
    UNKNOWN,
    days_within,
    level_on,
    mean,
    reads,
    reweighed,
    weighed_change,
    worked_out,
)
from tests.laws.ratios import Ratios, divisors, is_quotient, without_terms


class Given(NamedTuple):
    futures: Callable
    """Returns a market's or a ledger line's futures, as a list of months for each."""
    draw: Callable = lambda action, block, place, item, month: [0.5] * FUTURES
    """Returns the random number of a `chance` or a `between`, in each future."""
    first_months: dict = {}
    """The month in which a loop with no balance begins, which the manual leaves open."""


class Evaluator:
    def __init__(self, book, given):
        self.book, self.given, self.lines = book, given, Lines(book)
        self._values = {}
        for name in ("_under", "_mean_before", "_loop_begins", "_openings", "_actuals", "_plan"):
            setattr(self, name, cache(getattr(self, name)))
        self.origin, self._booked = cache(self._origin), cache(self._booked)
        self._corrections = cache(self.lines.corrections)
        self._shared_until = min(book.now - series.months_late for series in book.series)
        self.adjustments = {}
        for adjustment in book.adjustments:
            lines = self.lines.named(name := adjustment["series"])
            is_amount = "multiply" not in adjustment and self.lines.kind(name) != "index"
            if is_amount and "*" not in name and any(map(self._lacks_forecast, lines)):
                continue  # Their sizes are unknown.
            for line in lines:
                self.adjustments.setdefault(line, []).append(adjustment)
        self.ratios = Ratios(self.lines, self.adjustments)
        self._unadjusted = book.adjustments and Evaluator(replace(book, adjustments=[]), given)

    def value(self, line, month, future, reader=None):
        """Returns a line's month in one future. Only a loop's own lines see before it begins."""
        if (begins := self._loop_begins(line)) and month < begins:
            openings = self._openings(line)
            if month in self._ledger(line):
                return self._after(line, 0, month, future)
            if reader not in self._under(line):
                return openings.get(month, UNKNOWN)
            if openings:
                return openings[min(openings)]
            if not any(map(self._openings, self._loop(line))):
                return 0.0
        return self._after(line, len(self.adjustments.get(line, ())), month, future)

    def of(self, formula, month, future, reader=None):
        """Returns a bound formula's month in one future."""
        if not isinstance(formula, tuple):
            return formula
        match formula:
            case ("read", line):
                return self.value(line, month, future, reader)
            case ("during", first, last):
                return days_within(month, first, last)
            case ("share", first, last):
                return days_within(month, first, last) / days_within(month)
            case ("days_in_month",):
                return days_within(month)
            case ("month",):
                return day_in(month).month
            case ("year",):
                return day_in(month).year
            case ("lag", part, back):
                return self.of(part, month - back, future, reader)
            case ("trailing", part, months):
                return sum(self.of(part, month - back, future, reader) for back in range(months))
            case ("chance", odds, (_, *seed)):
                if month < self.book.now:
                    return 0.0
                draw = self.given.draw(*seed, month)[future]
                return worked_out(">", [self.of(odds, month, future, reader), draw])
            case ("between", low, high, (_, *seed)):
                low, high = (self.of(end, month, future, reader) for end in (low, high))
                draw = self.given.draw(*seed, month)[future] if month >= self.book.now else 0
                return (low + high) / 2 + draw * (high - low) / 2
            case ("reweighed", ratio, above, below):
                return reweighed(*(self.of(part, month, future) for part in (ratio, above, below)))
            case ("change", *given):
                return weighed_change(*(self.of(part, month, future) for part in given))
            case ("pooled", *_):
                return self.of(without_terms(self.ratios.form(formula)), month, future, reader)
        values = [self.of(part, month, future, reader) for part in formula[1:]]
        return worked_out(formula[0], values)

    def averaged(self, form, months, futures):
        """Returns the arithmetic of a form, done on the means of its terms."""
        if is_a(form, "term"):
            return mean([self.of(form[1], month, each) for month in months for each in futures])
        return worked_out(form[0], [self.averaged(part, months, futures) for part in form[1:]])

    def formula(self, line):
        return self.lines.formula(line)

    def _origin(self, line, waiting=()):
        """Returns a line's first month that is not booked."""
        if line in self.lines.loaded:
            return self.book.now - self.lines.loaded[line].months_late
        ahead = [
            back + self.origin(part, (*waiting, line) if line in self._under(part) else ())
            for part, back in reads(self.lines.formula(line))
            if part not in waiting
        ]
        known = [self._ledger(line).stop, *(month + 1 for month in self._openings(line))]
        return max(min([self.book.now, *ahead]), *known)

    def _after(self, line, count, month, future):
        """Returns a line's month after so many of its adjustments."""
        place = line, count, month, future if month >= self._shared_until else 0
        if place not in self._values:
            if count:
                self._values[place] = self._adjusted(line, count, month, place[-1])
            elif line in self.lines.loaded:
                self._values[place] = self._loaded(line, month, place[-1])
            else:
                self._values[place] = self._derived(line, month, place[-1])
        return self._values[place]

    def _derived(self, line, month, future):
        formula, openings = self.formula(line), self._openings(line)
        if month in self._ledger(line):
            return sum(self.value(part, month, future) for part in self._actuals(line))
        if not openings:
            value = self.of(formula, month, future, line)
            paid = sum(self._paid(part, month)[1] for part in self._actuals(line))
            return value if not paid or isnan(value) else (max if paid > 0 else min)(value, paid)
        if month in openings or month < min(openings):
            return openings.get(month, UNKNOWN)
        if (line, 0, month - 1, future) not in self._values:
            for earlier in range(min(openings), month, 6):  # Or the recursion would be too deep.
                self._after(line, 0, earlier, future)
        # Before a bank's figure that is ahead of a late ledger, it moves by the expected flows.
        futures = range(FUTURES) if self._shared_until <= month < max(openings) else [future]
        move = mean([self.of(formula, month, each, line) for each in futures])
        return (
            self._after(line, 0, month - 1, future) + move + self._corrections(line).get(month, 0)
        )

    def unreconciled(self, line, month):
        """Returns the expected part of a balance's month that its flows do not explain."""
        if line in self.lines.items:
            return sum(self.unreconciled(item, month) for item in self.lines.items[line])
        if month <= min(openings := self._openings(line)):
            return UNKNOWN
        if month not in openings:
            return self._corrections(line).get(month, 0.0)
        flows = mean([self.of(self.formula(line), month, each, line) for each in range(FUTURES)])
        return openings[month] - self.value(line, month - 1, 0) - flows

    def _loaded(self, line, month, future):
        series = self.lines.loaded[line]
        if not series.has_forecast:
            return UNKNOWN
        if series.kind == "plan":
            return self._plan(line, month)
        if month < series.first:
            return UNKNOWN if series.kind == "index" else 0.0
        if (ahead := month - self.origin(line)) < 0:
            return self._booked(line)[month - series.first]
        seen, paid = self._paid(line, month)
        unpaid = [months[ahead] - paid for months in self.given.futures(line)]
        rest = unpaid[future]
        if series.rate and self.lines.loaded[series.rate[0]].has_forecast:
            # Its mean is the mean amount at the mean rate.
            market, base, share = series.rate
            moves = [self.value(market, month, each) / base - 1 for each in range(FUTURES)]
            effects = list(map(operator.mul, unpaid, moves))
            rest += share * (effects[future] + mean(unpaid) * mean(moves) - mean(effects))
        items = self.lines.items[series.block][line].items() if series.keys else ()
        ends = [self.lines.last_day(*item) for item in items if self.lines.row(*item)]
        alive = days_within(month, date.min, min(ends, default=date.max)) / days_within(month)
        return paid + rest * max(alive - seen, 0) / (1 - seen)

    def _booked(self, line):
        return booked(self.lines.loaded[line], self.origin(line)).tolist()

    def _plan(self, line, month):
        series = self.lines.loaded[line]
        if not isinstance(values := series.values, list):
            days = (day_in(month, 1 + day) for day in range(days_within(month)))
            return mean([level_on(values, day) or 0.0 for day in days])
        if (place := month - series.first) < 0:
            return UNKNOWN if series.is_averaged and month < self.book.now else 0.0
        while place >= len(values):
            place -= 12 if len(values) >= 12 else 1
        return values[place]

    def _paid(self, line, month):
        """Returns the share of a month that a line has seen, and what that part of it holds."""
        if line in self.lines.loaded and month == self.book.now:
            return paid_so_far(self.lines.loaded[line], self.book)
        return 0.0, 0.0

    def _adjusted(self, line, count, month, future):
        adjustment, kind = self.adjustments[line][count - 1], self.lines.kind(line)
        value, last = self._after(line, count - 1, month, future), adjustment.get("to", date.max)
        last = day_in(12 * (last.year - 1970) + last.month - 1, 31) if last.day == 1 else last
        share = days_within(month, adjustment["from"], last) / days_within(month)
        if month < self.origin(line) or not share:
            return value
        seen, paid = self._paid(line, month)
        first_open = max(adjustment["from"], day_in(month, 1 + round(seen * days_within(month))))
        open_share = days_within(month, first_open, last) / days_within(month)
        reach, rest = open_share / (1 - seen), value - paid
        if "multiply" in adjustment:
            result = value + reach * rest * (adjustment["multiply"] - 1)
            return value if isnan(result) else result
        amount = next(
            adjustment[action] for action in ("add", "set", "fix") if action in adjustment
        )
        amount *= self._portion(line, adjustment["series"], month) if kind != "index" else 1
        if "add" in adjustment:
            return value + amount * (share if kind == "flow" else open_share)
        wanted = (1 - seen) * amount
        if kind == "flow" and share == 1:
            return paid if abs(amount) < abs(paid) else amount
        if "fix" in adjustment and open_share >= 1 - seen - 1e-12:
            return paid + wanted
        if kind != "flow" and "set" in adjustment:
            # It keeps its range: a price's in proportion, and any other's as it is.
            middle = self._mean_before(line, count, month) - paid
            is_price = line in self.lines.loaded and self.lines.loaded[line].kind == "index"
            is_scaled = is_price and middle > 0 and wanted > 0
            wanted = rest * wanted / middle if is_scaled else rest - middle + wanted
        result = value + reach * (wanted - rest)
        return value if isnan(result) else result

    def _mean_before(self, line, count, month):
        """Returns a month's expected value before an adjustment. A ratio's is its terms'."""
        values = [self._after(line, count - 1, month, future) for future in range(FUTURES)]
        is_index = line in self.lines.blocks and self.lines.kind(line) == "index"
        if not is_index or is_a(form := self.ratios.form(self.lines.formula(line)), "term"):
            return mean(values)
        if count == 1:
            return self.averaged(form, [month], range(FUTURES))
        if not is_quotient(form):
            before, weights = (
                [self.of(part, month, future) for future in range(FUTURES)]
                for part in (without_terms(form), next(divisors(form), 1.0))
            )
            change = mean(list(map(weighed_change, values, before, weights)))
            change = worked_out("*", [change, worked_out("/", [1.0, mean(weights)])])
            return self.averaged(form, [month], range(FUTURES)) + change
        above, below = ([self.of(side[1], month, f) for f in range(FUTURES)] for side in form[1:])
        return worked_out("/", [mean(list(map(reweighed, values, above, below))), mean(below)])

    def _portion(self, line, name, month):
        """Returns a line's part of an amount that several lines share by their size."""
        if len(lines := self.lines.named(name)) < 2 or "*" in name:
            return 1.0

        def size(part, at):
            figure = abs(self._unadjusted._mean_before(part, 1, at))
            return figure if isfinite(figure) else 0.0

        sizes = {part: size(part, month) for part in lines}
        if not any(sizes.values()):  # Then by all of their months to come, or else alike.
            first = min(map(self.origin, lines))
            end = max(self.book.months.stop, self.book.now + 12)
            months = range(first, first + MONTHS_AHEAD if line in self.lines.loaded else end)
            sizes = {part: sum(size(part, at) for at in months) for part in lines}
        return sizes[line] / sum(sizes.values()) if any(sizes.values()) else 1 / len(lines)

    def _lacks_forecast(self, line):
        under = (self.lines.loaded.get(part) for part in (line, *self._under(line)))
        return not all(series.has_forecast for series in under if series)

    def _openings(self, line):
        return self.lines.openings(line) if line in self.lines.blocks else {}

    def _actuals(self, line):
        return self.lines.actuals(line) if line in self.lines.blocks else []

    def _ledger(self, line):
        """Returns the months that a formula takes from its actuals."""
        if not (ledger := self._actuals(line)):
            return range(0)
        return range(min(self.lines.loaded[p].first for p in ledger), min(map(self.origin, ledger)))

    def _under(self, line):
        found, waiting = set(), [line]
        while waiting:
            if (name := waiting.pop()) in self.lines.blocks:
                parts = {part for part, _ in reads(self.lines.formula(name))} - found
                found |= parts
                waiting += parts
        return found

    def _loop(self, line):
        return [part for part in self._under(line) if line in self._under(part)]

    def _loop_begins(self, line):
        """Returns the first month of the loop that a line is in, or None."""
        if not (loop := self._loop(line)):
            return None
        opened = [month + 1 for part in loop for month in self._openings(part)]
        return min(opened, default=self.given.first_months.get(plain(line), self.book.start))


class Lender(Evaluator):
    """Reads ratios as a lender does: over a loss they are boundless. Money is as in the budget."""

    def __init__(self, budget):
        super().__init__(budget.book, budget.given)
        self._budget, self.formula = budget, cache(self.formula)

    def value(self, line, month, future, reader=None):
        is_derived = line in self.lines.blocks
        if is_derived and (self.lines.kind(line) == "index" or is_a(self.formula(line), "over")):
            return super().value(line, month, future, reader)
        return self._budget.value(line, month, future)

    def formula(self, line):
        return self.reading(self.lines.formula(line))

    def reading(self, formula):
        if is_a(formula, "pooled"):
            formula = without_terms(self.ratios.form(formula))
        if not isinstance(formula, tuple):
            return formula
        is_over = formula[0] == "/" and (isinstance(formula[2], tuple) or not formula[2])
        return ("over" if is_over else formula[0], *map(self.reading, formula[1:]))
