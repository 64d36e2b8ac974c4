"""The plain evaluator's figures of periods, and its odds. Each is NaN where there is none."""

from math import isfinite, isnan
from statistics import median

from tests.laws.book import FUTURES, day_in, is_a, plain
from tests.laws.evaluator import Lender
from tests.laws.operations import UNKNOWN, level_on, mean

EVERY = {"month": 1, "quarter": 3, "half": 6, "year": 12}


class Figures:
    def __init__(self, evaluator):
        self.evaluator, self.lines, self.book = evaluator, evaluator.lines, evaluator.book
        self._lender = Lender(evaluator) if self.book.covenants else None

    def form(self, name):
        """Returns the form of a line, or of the total that a name such as opex.Crew stands for."""
        if plain(name) in self.lines.blocks:
            return self.evaluator.ratios.of_line(plain(name))
        return self.evaluator.ratios.form(self.lines.bound(("line", name), name))

    def in_futures(self, name, months, futures):
        """Returns a period's figure, as the mean of these futures."""
        kind = self.lines.kind(name)
        months = months[-1:] if kind == "balance" else months
        figure = self.evaluator.averaged(self.form(name), months, futures)
        return figure * len(months) if kind == "flow" else figure

    def by_future(self, name, months):
        """Returns a period's figure in each future that has one. Only a ratio may lack some."""
        figures = [self.in_futures(name, months, [future]) for future in range(FUTURES)]
        found = list(filter(isfinite, figures))
        return found if len(found) == FUTURES or not is_a(self.form(name), "term") else []

    def summary(self, name, months):
        if not (figures := self.by_future(name, months)):
            return {"mean": UNKNOWN, "median": UNKNOWN}
        expected = mean(figures)
        if not is_a(self.form(name), "term"):
            expected = self.in_futures(name, months, range(FUTURES))
            within = min(max(expected, min(figures)), max(figures))
            expected = within if isfinite(expected) else UNKNOWN
        return {"mean": expected, "median": median(figures)}

    def above_target(self, name, months, target):
        figures = self.by_future(name, months)
        return mean([figure > target for figure in figures]) if figures else UNKNOWN

    def below_floor(self, line, months, floor):
        to_come = [month for month in months if month >= self.evaluator.origin(line)]
        paths = [[self.evaluator.value(line, m, each) for m in to_come] for each in range(FUTURES)]
        if any(isnan(value) for path in paths for value in path):
            return UNKNOWN
        return mean([any(value < floor for value in path) for path in paths])

    def covenant(self, name, month, future):
        return self._lender.of(self._as_lender_reads(name), month, future)

    def _as_lender_reads(self, name):
        written = self.book.covenants[name]["formula"]
        return self._lender.reading(self.lines.bound(written, f"covenant {name}", is_at_end=True))

    def tests(self, name):
        """Returns for each test to come the covenant's figure, and its breach, in each future."""
        covenant, found = self.book.covenants[name], {}
        every, side = EVERY[covenant["every"]], 1 if "at_least" in covenant else -1
        formula = self._as_lender_reads(name)
        for month in self.book.months[every - 1 :: every]:
            limit = level_on(covenant.get("at_least", covenant.get("at_most")), day_in(month, 31))
            if month >= self.book.now and limit is not None:
                values = [self._lender.of(formula, month, future) for future in range(FUTURES)]
                found[month] = values, [not side * (value - limit) >= 0 for value in values]
        return found
