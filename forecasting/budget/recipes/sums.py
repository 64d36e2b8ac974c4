"""The recipes that add their parts up: a sum, a running balance, and a ratio over several items."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from forecasting.budget.formulas.evaluation import OPERATIONS, evaluate
from forecasting.budget.formulas.parsing import Node, constant, signed_sum
from forecasting.budget.outlook import ALWAYS, Aggregation, Lookup, Outlook, Ratio
from forecasting.budget.periods import Calendar, Period, name_of
from forecasting.budget.recipes.extent import Extent, Frame, Lags, central_months
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Sum:
    signs: Mapping[str, float]
    """How many times each part is added, or if negative subtracted."""
    aggregation: Aggregation
    plans: frozenset[str] = frozenset()
    """The ids of the book's plans, which neither limit its months nor count as paid."""
    has_points: bool = True
    """Whether its quarters' and years' points are its parts', so that a statement adds up."""
    shares: Mapping[str, Node] = field(default_factory=dict)
    """For each part that belongs to it only for a time, how much of each month counts."""

    @property
    def tree(self) -> Node:
        """Returns the formula that gives the same months."""
        whole = {name: sign for name, sign in self.signs.items() if name not in self.shares}
        partial = (
            Node("*", name, 0, (constant(self.signs[name]), share, Node("series", name)))
            for name, share in self.shares.items()
        )
        return Node("+", "", 0, (signed_sum(whole), *partial)) if self.shares else signed_sum(whole)

    def share_of(self, name: str, span: Period) -> Floats:
        """Returns how much of a part counts in each month."""
        return evaluate(self.shares.get(name, constant(1)), span, lambda *_: NotImplemented)[0]

    @property
    def parts(self) -> Lags:
        return dict.fromkeys(self.signs, (0, 0))

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        return Extent(self.parts, get, self.plans, calendar).frame_of_sum()

    @np.errstate(invalid="ignore")
    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        extent = Extent(self.parts, get, self.plans, calendar)
        frame = extent.frame_of_sum()
        past, ahead = frame.past, frame.ahead
        periods = calendar.longer_periods(frame.origin) if self.has_points else []
        monthly, points = np.zeros(past.months), np.zeros(len(periods))
        before = frame.last_months.months if self.aggregation == "sum" else 0
        with_last_months = Period(ahead.first - before, before + ahead.months)
        point, paid = np.zeros(ahead.months), np.zeros(with_last_months.months)
        paths = np.zeros((1, 1))
        for name, sign in self.signs.items():
            if (part := get(name)).aggregation != self.aggregation:
                part = replace(part, aggregation=self.aggregation, points={})
            if name in self.shares:
                part = self._part_times_share(name, part)
            monthly += sign * part.centre(past)
            point += sign * part.centre(ahead)
            paths = _plus(paths, part.values(ahead), sign)
            if periods:
                points += sign * part.centrals(periods)
            if name not in self.plans:
                paid += sign * part.paid(with_last_months)
        by_period = zip(periods, points.tolist(), strict=True)
        return Outlook(
            self.aggregation,
            monthly,
            frame.origin,
            point,
            paths if self.signs else point[None],
            paid[before:],
            extent.seen,
            paid_before=np.nan_to_num(paid[:before], posinf=0, neginf=0),
            notes=extent.notes,
            points={period: figure for period, figure in by_period if np.isfinite(figure)},
            recorded_from=frame.recorded_from,
            ratio=self._ratio(get) if extent.has_ratio and self.aggregation == "mean" else None,
        ).from_first_known()

    def _part_times_share(self, name: str, part: Outlook) -> Outlook:
        """Returns a part times its share, so zero while it does not belong to the sum."""
        times, ahead = OPERATIONS["*"], self.share_of(name, part.ahead)
        past = self.share_of(name, Period(part.start, len(part.monthly)))
        last = Period(part.origin - len(part.paid_before), len(part.paid_before))
        return replace(
            part,
            monthly=times(past, part.monthly),
            point=times(ahead, part.point),
            paths=times(ahead, part.paths),
            so_far=ahead[: len(part.so_far)] * part.so_far,
            paid_before=self.share_of(name, last) * part.paid_before,
            points={},
        )

    def _ratio(self, get: Lookup) -> Ratio:
        """Returns a sum of ratios as a ratio, whose periods add up those of its parts."""
        by_place = {str(place): sign for place, sign in enumerate(self.signs.values())}
        terms = (replace(get(name), aggregation="mean") for name in self.signs)
        return Ratio(signed_sum(by_place), tuple(terms))


@dataclass(frozen=True)
class Balance:
    flows: Sum
    openings: tuple[tuple[int, float], ...]
    """Months, the earliest first, and what it stood at when each ended. It runs on from each."""
    stated: tuple[tuple[int, float], ...] = ()
    """The openings as the settings give them, without the bank's figures."""
    aggregation: Aggregation = "end"
    removed: int = -ALWAYS
    """The month from which its item's list lacks it, and it is zero."""

    @property
    def parts(self) -> Lags:
        return self.flows.parts

    @property
    def months_at_bank(self) -> list[int]:
        """Returns the months at whose end the balance is set by the bank, not by the settings."""
        return sorted(month for month, _ in set(self.openings) - set(self.stated))

    def from_month(self, first: int) -> "Balance":
        """Returns it with only the openings from which it runs on in this month or later."""
        if not (openings := tuple(opening for opening in self.openings if opening[0] + 1 >= first)):
            raise ModelError(
                f"it opens before its flows, which begin in {name_of(first)}. Give a later opening"
            )
        return replace(self, openings=openings)

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        flows, start = self.flows.frame(get, calendar), self.openings[0][0]
        return Frame(start, self._origin(flows.origin, flows.end, calendar), flows.end, start)

    @np.errstate(invalid="ignore")
    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        flows = self.flows.build(get, calendar)
        openings = self.from_month(max(flows.start, self._first_record(get, calendar))).openings
        origin = self._origin(flows.origin, flows.end, calendar)

        def moves(month: int, until: int) -> Floats:
            # Expected values, which add up, where a later opening is ahead of a late ledger.
            return flows.values(Period(month + 1, until - month - 1)).mean(axis=0)

        monthly = np.concatenate(
            [
                amount + np.append(0, moves(month, until)).cumsum()
                for (month, amount), (until, _) in pairwise([*openings, (origin, np.nan)])
            ]
        )
        paths = monthly[-1] + flows.values(Period(origin, flows.end - origin)).cumsum(axis=1)
        monthly[max(self.removed - origin + len(monthly), 0) :] = 0
        paths[:, max(self.removed - origin, 0) :] = 0
        point = central_months(paths, calendar)
        return Outlook("end", monthly, origin, point, paths, notes=flows.notes)

    def _first_record(self, get: Lookup, calendar: Calendar) -> int:
        """Returns the first month of its oldest flow. A formula has all of the budget's years."""
        parts = (get(name) for name in self.parts if name not in self.flows.plans)
        firsts = (
            part.first_record
            if part.is_zero_before_start
            else min(part.first_record, calendar.first_shown(part.origin))
            for part in parts
        )
        return min(firsts, default=ALWAYS)

    def _origin(self, flows_origin: int, end: int, calendar: Calendar) -> int:
        """Returns a balance's first forecast month. Raises `ModelError` if it opens too late."""
        first_running = self.openings[-1][0] + 1
        if first_running > calendar.end(flows_origin) or first_running >= end:
            raise ModelError("it opens after the budget's years. Add an earlier opening")
        return max(flows_origin, first_running)


@dataclass(frozen=True)
class RatioTerm:
    """The numerator or the divisor of a ratio, for a formula that scales or lags that ratio."""

    line: str
    place: int
    aggregation: Aggregation = "mean"

    @property
    def parts(self) -> Lags:
        return {self.line: (0, 0)}

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        return Extent(self.parts, get, (), calendar).frame_of_sum()

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        if not (ratio := get(self.line).ratio):
            raise ModelError(
                f"its part {self.line} is no longer a ratio. Adjust that ratio's terms"
            )
        return ratio.terms[self.place]


@dataclass(frozen=True)
class PooledRatio:
    """One ratio of several items together: the same arithmetic on the means of their terms."""

    lines: tuple[str, ...]
    aggregation: Aggregation = "mean"
    shares: Mapping[str, Node] = field(default_factory=dict)
    """As in `Sum`."""

    @property
    def parts(self) -> Lags:
        return dict.fromkeys(self.lines, (0, 0))

    def frame(self, get: Lookup, calendar: Calendar) -> Frame:
        return Extent(self.parts, get, (), calendar).frame_of_sum()

    def build(self, get: Lookup, calendar: Calendar) -> Outlook:
        return _pooled({name: get(name) for name in self.lines}, self.shares, calendar)


def _pooled(
    lines: Mapping[str, Outlook],
    shares: Mapping[str, Node],
    calendar: Calendar,
    is_divided: bool = False,
) -> Outlook:
    """Returns the items' ratio worked out from their pooled terms, or the mean of plain lines."""
    ratios = {name: line.ratio for name, line in lines.items() if line.ratio}
    if not ratios:
        # A quotient's sides must stay in proportion to their totals. Any other term is a true mean.
        if shares and not is_divided:
            whole = Node("+", "", 0, tuple(shares.get(name, constant(1)) for name in lines))
            scale = Node(
                "/", "", 0, (constant(len(lines)), Node("max", "", 0, (whole, constant(1e-9))))
            )
            shares = {
                name: Node("*", "", 0, (shares.get(name, constant(1)), scale)) for name in lines
            }
        mean = Sum(dict.fromkeys(lines, 1 / len(lines)), "mean", has_points=False, shares=shares)
        return mean.build(lines.__getitem__, calendar)
    extent = Extent(dict.fromkeys(lines, (0, 0)), lines.__getitem__, (), calendar)
    outer, terms = max(ratios.values(), key=lambda ratio: len(ratio.terms))
    frame, ratios = extent.frame_of_sum(), {n: _padded(lines[n], len(terms)) for n in ratios}
    if len(ratios) < len(lines) or any(ratio.outer != outer for ratio in ratios.values()):
        raise ModelError("its items are not all the same ratio. Divide one total by another")
    divided = set(_divided_terms(outer))
    pooled_terms = tuple(
        _pooled(
            {name: ratio.terms[place] for name, ratio in ratios.items()},
            shares,
            calendar,
            str(place) in divided,
        )
        for place in range(len(terms))
    )
    ratio = Ratio(outer, pooled_terms)
    paths = ratio.of(lambda term: term.values(frame.ahead))
    return Outlook(
        "mean",
        ratio.of(lambda term: term.values(frame.past))[0],
        frame.origin,
        central_months(paths, calendar),
        paths,
        notes=extent.notes,
        recorded_from=frame.recorded_from,
        ratio=ratio,
    ).from_first_known()


def _padded(line: Outlook, count: int) -> Ratio:
    """Returns a line's ratio with corrections of zero added, until it has `count` terms."""
    assert line.ratio
    if len(line.ratio.terms) >= count:
        return line.ratio
    return _padded(replace(line, ratio=line.corrected(line.ratio)), count)


def _divided_terms(outer: Node) -> Iterator[str]:
    """Yields the index, as text, of each term of a ratio that is a numerator or a divisor."""
    if outer.action in ("/", "over") and all(side.action == "series" for side in outer.arguments):
        yield from (side.text for side in outer.arguments)
    else:
        yield from (place for argument in outer.arguments for place in _divided_terms(argument))


def _plus(total: Floats, values: Floats, sign: float) -> Floats:
    """Returns the total with these values added, in place once it has a row for each path."""
    in_place = total if total.size >= values.size else None
    if sign == -1:
        return np.subtract(total, values, out=in_place)
    return np.add(total, values if sign == 1 else sign * values, out=in_place)
