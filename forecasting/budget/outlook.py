"""One series in the budget: its known months, and its paths through the rest."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from forecasting.budget.formulas.evaluation import OPERATIONS, evaluate
from forecasting.budget.formulas.parsing import Node, constant
from forecasting.budget.formulas.ratios import QUOTIENT
from forecasting.budget.formulas.ratios import term as term_at
from forecasting.budget.periods import Calendar, Period
from forecasting.models.quantiles import medians
from forecasting.series.calendar import Floats
from forecasting.series.spread import Spread

Aggregation = Literal["sum", "mean", "end"]
ALWAYS = -(10**6)
"""The first record of what is known for any month, as a plan in the settings is."""


def _no_months() -> Floats:
    return np.zeros(0)


class Ratio(NamedTuple):
    """The terms of a ratio, such as earnings and days, and the arithmetic that joins them."""

    outer: Node
    terms: tuple["Outlook", ...]

    @property
    def is_quotient(self) -> bool:
        """Returns whether it is just its first term over its second, by either kind of division."""
        return self.outer in (QUOTIENT, QUOTIENT._replace(action="over"))

    def of(self, figures_of: Callable[["Outlook"], Floats]) -> Floats:
        """Returns the ratio of some figures, such as yearly totals, taken from each term."""
        figures = [figures_of(term) for term in self.terms]
        columns = Period(0, figures[0].shape[1])
        return evaluate(self.outer, columns, lambda place, _: figures[int(place)])

    def divisors(self, node: Node) -> Iterator["Outlook"]:
        """Yields each term that this node divides by, also within terms that are ratios."""
        if node.action == "series" and (inner := self.terms[int(node.text)].ratio):
            yield from inner.divisors(inner.outer)
        if node.action in ("/", "over") and (below := node.arguments[1]).action == "series":
            yield from (part for part in [self.terms[int(below.text)]] if not part.ratio)
        for argument in node.arguments:
            yield from self.divisors(argument)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A series' past months and simulated futures. Its arrays are shared, and never changed."""

    aggregation: Aggregation
    """How months make a period: a flow's sum, an index's mean, or a balance's last."""
    monthly: Floats
    """The values of the whole months before `origin`."""
    origin: int
    """The first month that is not over, or not yet in the data."""
    point: Floats
    """The central forecast of each month from `origin` on."""
    paths: Floats
    """A row for each future and a column for each month from `origin` on. Row k is the same future
    in every series. A series with no range has one row, which stands for all."""
    so_far: Floats = field(default_factory=_no_months)
    """The part of its first months that has happened already, which the paths include."""
    seen: float = 0.0
    """The share of its origin's month that is over."""
    positive: bool = False
    notes: tuple[str, ...] = ()
    """The cautions that pass up to what is built on it, the largest line's first."""
    points: Mapping[Period, float] = field(default_factory=dict)
    """The central forecast of a quarter or year, where it is not the median of its paths."""
    has_earlier_past: bool = False
    """Whether a flow had values before `start` that are unknown. A ledger line had none."""
    recorded_from: int | None = None
    """The month in which its data begins, where that is not `start`. A derived line is also worked
    out for earlier months, in which its ledgers count as zero."""
    ratio: Ratio | None = None
    """What its periods are worked out from, if it is a ratio. A month may then have no value."""
    learnt: Floats = field(default_factory=_no_months)
    """The months that its model learnt from, which lack the one-offs. In a formula's actuals, a
    month that is a one-off as a whole, or that no file covers, is NaN."""
    errors: Floats = field(default_factory=_no_months)
    """Its model's errors from each of the last months, which place it in the joint draw."""
    poolable: bool = False
    """Whether a direct forecast of a sum that holds it may correct it."""
    is_quoted: bool = False
    """Whether a forward curve sets its mean."""
    has_days: bool = False
    """Whether it was forecast from daily values."""
    seed: str = ""
    """What its random draws are made from."""
    spreads: tuple[Spread, ...] = ()
    """The quarters or longer periods of which its data has only one figure each."""
    paid_before: Floats = field(default_factory=_no_months)
    """For a derived flow, the part of each of its last months that ledgers hold. The rest comes
    from plans, days and numbers."""
    dated_from: int | None = None
    """For a plan in the settings, the month of its first date."""

    @property
    def start(self) -> int:
        """Returns the number of its first past month."""
        return self.origin - len(self.monthly)

    @property
    def end(self) -> int:
        """Returns the number of the month after its last forecast one."""
        return self.origin + len(self.point)

    @property
    def ahead(self) -> Period:
        return Period(self.origin, len(self.point))

    @property
    def first_record(self) -> int:
        return self.start if self.recorded_from is None else self.recorded_from

    @property
    def is_zero_before_start(self) -> bool:
        return self.aggregation == "sum" and not self.has_earlier_past

    def history_start(self, calendar: Calendar) -> int:
        """Returns the first month of the past that is shown, and that a formula is judged on."""
        first = self.first_record
        return max(self.start, calendar.first_planned(self.origin) if first == ALWAYS else first)

    def values(self, span: Period) -> Floats:
        """Returns a row for each future and a column for each month of the span, past or to come.

        Before its start a ledger or a summed plan is zero, and anything else is unknown.
        """
        return self._after_past(self.paths, span)

    def centre(self, span: Period) -> Floats:
        """Returns each month's known value, or else its central forecast."""
        return self._after_past(self.point[None], span)[0]

    def happened(self, span: Period) -> Floats:
        """Returns the part of each month that nothing can change any more."""
        ahead = np.zeros((1, len(self.point)))
        ahead[0, : len(self.so_far)] = self.so_far
        return self._after_past(ahead, span)[0]

    def paid(self, span: Period) -> Floats:
        """Returns what has `happened`, without the part of a past month that no ledger holds."""
        if span.first >= self.origin or not len(self.paid_before):
            return self.happened(span)
        return replace(self, monthly=self.paid_before, has_earlier_past=False).happened(span)

    @np.errstate(invalid="ignore")
    def totals(self, periods: Sequence[Period]) -> Floats:
        """Returns each period's figure in each future: its sum, its mean or its last month.

        It is unknown if any month that it rests on is.
        """
        if self.ratio:
            return self.ratio.of(lambda term: term.totals(periods))
        first = min(period.first for period in periods)
        values = self.values(Period(first, max(period.end for period in periods) - first))
        by_month = np.ascontiguousarray(values.T)
        totals = np.empty((len(periods), len(values)))
        for total, period in zip(totals, periods, strict=True):
            months = by_month[period.first - first : period.end - first]
            if self.aggregation == "end" or len(months) == 1:
                total[:] = months[-1]
            else:
                months.sum(axis=0, out=total)
                total /= len(months) if self.aggregation == "mean" else 1
        return totals.T

    @np.errstate(invalid="ignore")
    def expected(self, periods: Sequence[Period]) -> Floats:
        """Returns each period's mean over the futures.

        For a ratio it is the ratio of its terms' means, which a reader can check.
        """
        if self.ratio:
            return self.ratio.of(lambda term: term.expected(periods)[None])[0]
        means = self.paths.mean(axis=0)
        return replace(self, paths=means[None]).totals(periods)[0]

    def centrals(self, periods: Sequence[Period], middles: Floats | None = None) -> Floats:
        """Returns each period's central forecast.

        A caller that has the medians of the periods' totals passes them as `middles`.
        """
        first = min(period.first for period in periods)
        months = self.centre(Period(first, max(period.end for period in periods) - first))
        stated = [
            months[period.first - first] if period.months == 1 else self.points.get(period)
            for period in periods
        ]
        if None not in stated:
            return np.array(stated)
        middles = medians(self.totals(periods)) if middles is None else middles
        pairs = zip(stated, middles, strict=True)
        return np.array([middle if point is None else point for point, middle in pairs])

    @np.errstate(invalid="ignore")
    def moved(self, point: Floats, paths: Floats) -> "Outlook":
        """Returns it with other months to come.

        A longer period's point keeps its distance from the median, as a share of the range.
        """
        moved = replace(self, point=point, paths=paths, points={}).with_ratio_renewed()
        if not self.points:
            return moved
        periods = list(self.points)
        before, after = self.totals(periods), moved.totals(periods)
        offsets = self.centrals(periods) - medians(before)
        spread = before.std(axis=0)
        has_range = spread > 1e-9 * np.abs(offsets)  # Parts that cancel leave a trace of rounding.
        kept = np.divide(after.std(axis=0), spread, out=np.zeros(len(periods)), where=has_range)
        points = medians(after) + offsets * kept
        by_period = zip(periods, points.tolist(), strict=True)
        return replace(moved, points={at: point for at, point in by_period if np.isfinite(point)})

    def with_ratio_renewed(self) -> "Outlook":
        """Returns it with terms that fit its changed months, still weighed by the same divisor."""
        if not self.ratio:
            return self
        terms = self.ratio.terms
        if not self.ratio.is_quotient or any(term.ratio for term in terms):
            return replace(self, ratio=self.corrected(self.ratio))

        def numerators(span: Period) -> Floats:
            above, below = (term.values(span) for term in terms)
            product = OPERATIONS["*"](self.values(span), below)
            return np.where((below == 0) | ~np.isfinite(product), above, product)

        past, paths = Period(terms[0].start, self.origin - terms[0].start), numerators(self.ahead)
        numerator = Outlook("mean", numerators(past).mean(axis=0), self.origin, paths[0], paths)
        numerator = replace(numerator, recorded_from=terms[0].recorded_from)
        return replace(self, ratio=Ratio(self.ratio.outer, (numerator, terms[1])))

    def corrected(self, ratio: Ratio) -> Ratio:
        """Returns `ratio` with a further term that makes its months equal this outlook's.

        The term is each month's difference, weighted by the ratio's first divisor.
        """
        past, ones = Period(self.start, len(self.monthly)), np.ones(len(self.point))
        even = Outlook("mean", np.ones(past.months), self.origin, ones, ones[None])
        divisor = next(ratio.divisors(ratio.outer), even)

        def weighted_difference(span: Period) -> Floats:
            change = self.values(span) - ratio.of(lambda part: part.values(span))
            return np.nan_to_num(change * divisor.values(span), posinf=0, neginf=0)

        with np.errstate(invalid="ignore"):
            monthly, paths = weighted_difference(past).mean(axis=0), weighted_difference(self.ahead)
        change = Outlook("mean", monthly, self.origin, paths[0], paths)
        above, below = term_at(len(ratio.terms)), term_at(len(ratio.terms) + 1)
        # As a product, no change is nothing even where the divisor is zero.
        weighed = Node("*", "", arguments=(above, Node("/", "", arguments=(constant(1), below))))
        return Ratio(
            Node("+", "", arguments=(ratio.outer, weighed)), (*ratio.terms, change, divisor)
        )

    def from_first_known(self) -> "Outlook":
        """Returns a derived line without the unknown months that its past begins with."""
        if self.ratio:
            start = max(term.start for term in self.ratio.terms)
            skipped = min(max(start - self.start, 0), len(self.monthly))
        else:
            skipped = int(np.append(np.isnan(self.monthly), False).argmin())
        return replace(self, monthly=self.monthly[skipped:], has_earlier_past=True)

    def unknown_before(self, month: int, ledger: "Outlook | None" = None) -> "Outlook":
        """Returns a derived line whose earlier months are unknown, but for those of its ledger."""
        months = np.arange(self.start, self.origin)
        is_known = months >= month
        if ledger:
            is_known |= (months >= ledger.start) & (months < ledger.origin)
        ratio = self.ratio
        if ratio and not ledger:
            ratio = ratio._replace(terms=tuple(term.unknown_before(month) for term in ratio.terms))
        monthly = np.where(is_known, self.monthly, np.nan)
        line = replace(self, monthly=monthly, ratio=ratio, recorded_from=None)
        if month > self.origin:
            blanks = np.where(np.arange(self.origin, self.end) < month, np.nan, 0.0)
            points = {at: point for at, point in self.points.items() if at.first >= month}
            line = replace(
                line, point=self.point + blanks, paths=self.paths + blanks, points=points
            )
        return line.from_first_known()

    def without_one_offs(self) -> "Outlook":
        """Returns a formula's actuals less their one-offs, from which its misfit is learnt."""
        return replace(self, monthly=self.learnt) if len(self.learnt) else self

    def reaching_back(self, start: int) -> "Outlook":
        """Returns it with earlier months: zeros for a flow, and else copies of its first."""
        if start >= self.start:
            return self
        first = 0.0 if self.aggregation == "sum" else self.centre(Period(self.start, 1))[0]
        return replace(self, monthly=np.append(np.full(self.start - start, first), self.monthly))

    def _after_past(self, ahead: Floats, span: Period) -> Floats:
        """Returns the span's months, taking those from the origin on from the rows of `ahead`."""
        if span.first >= self.origin:
            return ahead[:, span.first - self.origin : span.end - self.origin]
        skipped, past_months = span.first - self.start, min(span.end, self.origin) - span.first
        past = self.monthly[max(skipped, 0) : max(skipped + past_months, 0)]
        if skipped < 0:
            before_start = 0.0 if self.is_zero_before_start else np.nan
            past = np.append(np.full(past_months - len(past), before_start), past)
        if span.end <= self.origin:
            return past[None]
        future = ahead[:, : span.end - self.origin]
        # Each month's futures lie together, as sums and quantiles read them.
        joined = np.empty((len(ahead), past_months + future.shape[1]), order="F")
        joined[:, :past_months], joined[:, past_months:] = past, future
        return joined


Lookup = Callable[[str], Outlook]
"""Returns the outlook of the series with this id."""
