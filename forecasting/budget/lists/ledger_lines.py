"""What a list says of a ledger's lines: they end with their item, and a new item borrows some."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.periods import Calendar, Period, days_between, days_in, first_day
from forecasting.models.quantiles import medians
from forecasting.names import line_id, plain_item
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import Floats, month_of

# A year has shown each of an item's accounts.
_ESTABLISHED_MONTHS = 12
# What its peers pay is worth this many months of an item's own ledger.
_PEERS_MONTHS = 2

Peers = tuple[str | None, ...]
"""A line of each like item, or None for one that has no such line."""


@dataclass(frozen=True)
class ItemLine:
    first: date = date.min
    last: date = date.max
    peers: Peers = ()
    borrowed: float = 0.0
    """The peers' weight. They count from the item's first day."""
    has_own: bool = True

    def build(self, name: str, forecast_of: Lookup, mixtures: dict[Peers, Outlook]) -> Outlook:
        """`mixtures` keeps what was read of the peers, for the next item that is like them."""
        if self.peers and self.peers not in mixtures:
            mixtures[self.peers] = _mixture(self.peers, forecast_of)
        usual = mixtures.get(self.peers)
        own = forecast_of(name) if self.has_own or not usual else _nothing_like(usual)
        span, paid = own.ahead, own.happened(own.ahead)
        point, paths = own.point, own.paths
        if usual:
            weights = self.borrowed * _share(self.first, date.max, span)
            months = np.arange(span.first, span.end).clip(max=usual.end - 1) - span.first
            theirs = usual.values(Period(span.first, usual.end - span.first))[:, months]
            paths = paths + weights * (theirs - paths)
            paths = np.where(np.abs(paths) < np.abs(paid), paid, paths)
            point = medians(paths)
        kept = _share(date.min, self.last, span)
        kept[0] = max(kept[0] - own.seen, 0) / max(1 - own.seen, 1e-9)
        if not usual and kept.all() and kept.min() > 1 - 1e-12:
            return own
        own = own if kept.any() else replace(own, notes=())
        return own.moved(paid + (point - paid) * kept, paid + (paths - paid) * kept)


def _share(first: date, last: date, span: Period) -> Floats:
    return days_between(first, last, span) / days_in(span)


def _mixture(peers: Peers, forecast_of: Lookup) -> Outlook:
    """Each path is one peer's, so the range also holds how much they differ."""
    first = forecast_of(next(filter(None, peers)))
    paths, mean = np.zeros_like(first.paths), np.zeros(len(first.point))
    for place, name in enumerate(peers):
        if name:
            peer = forecast_of(name)
            values = peer.values(Period(first.origin, min(first.end, peer.end) - first.origin))
            values = np.broadcast_to(values, (len(paths), values.shape[1]))
            paths[place :: len(peers), : values.shape[1]] = values[place :: len(peers)]
            mean[: values.shape[1]] += values.mean(axis=0) / len(peers)
    sizes = np.abs(paths)
    paths += (mean - paths.mean(axis=0)) * sizes / np.maximum(sizes.mean(axis=0), 1e-300)
    return Outlook("sum", np.zeros(len(first.monthly)), first.origin, medians(paths), paths)


def _nothing_like(line: Outlook) -> Outlook:
    return replace(line, point=np.zeros(len(line.point)), paths=np.zeros((1, len(line.point))))


@dataclass
class LedgerLines:
    rules: dict[str, ItemLine] = field(default_factory=dict)
    borrowed: dict[str, LoadedSeries] = field(default_factory=dict)
    """The lines that the ledger itself lacks."""
    remarks: dict[str, str] = field(default_factory=dict)
    ended: set[str] = field(default_factory=set)
    """Those whose item is gone, so that nothing a model says of their future holds."""
    warnings: list[CheckRow] = field(default_factory=list)


def ledger_lines(keys: Keys, inputs: Inputs, calendar: Calendar) -> LedgerLines:
    found = LedgerLines()
    flows = {name: inputs.series[name] for name in inputs.forecast_of_kind("flow")}
    for key, own in keys.lists.items():
        _Borrowing(keys, key, own, flows, calendar).add_to(found)
    for name, series in (flows | found.borrowed).items():
        items = ((key, keys.item(key, item)) for key, item in keys.belongings(series.keys).items())
        ends = [(keys.lists[key].lifetime(item)[1], item.name) for key, item in items if item]
        if ends and (end := min(ends))[0] < date.max:
            found.rules[name] = replace(found.rules.get(name, ItemLine()), last=end[0])
            if month_of(end[0]) < calendar.now:
                found.ended.add(name)
            if month_of(end[0]) < calendar.end(calendar.now):
                ending = f"Nothing after {end[0].day} {end[0]:%B %Y}, when {end[1]} ends."
                found.remarks[name] = f"{found.remarks.get(name, '')} {ending}".strip()
    return found


class _Borrowing:
    def __init__(
        self,
        keys: Keys,
        key: str,
        own: ItemList,
        flows: Mapping[str, LoadedSeries],
        calendar: Calendar,
    ) -> None:
        self._own, self._flows, self._calendar = own, flows, calendar
        self._ledgers: dict[tuple[str, str], dict[str, dict[tuple, str]]] = defaultdict(dict)
        """By block and its name for the key, then by item, then by the other keys."""
        self._months: dict[str, int] = defaultdict(int)
        for name, series in flows.items():
            for split in (s for s in series.keys if series.in_totals and keys.key(s) == key):
                plain = plain_item(series.keys[split])
                others = tuple(plain_item(item) for k, item in series.keys.items() if k != split)
                self._ledgers[series.block, split].setdefault(plain, {})[others] = name
                self._months[plain] = max(self._months[plain], series.months)
        today, end = first_day(calendar.now), first_day(calendar.end(calendar.now))
        lifetimes = {plain: own.lifetime(item) for plain, item in own.items.items()}
        self._budgeted = [
            p for p, (first, last) in lifetimes.items() if last >= today and first < end
        ]
        self._established = [p for p in self._budgeted if self._months[p] >= _ESTABLISHED_MONTHS]

    def add_to(self, found: LedgerLines) -> None:
        for plain in (plain for plain in self._budgeted if plain not in self._established):
            item = self._own.items[plain]
            first = self._own.lifetime(item)[0]
            owned = self._calendar.now - month_of(max(first, date(1900, 1, 1))) - (first.day > 1)
            for (block, split), lines in self._ledgers.items():
                # In a ledger that few items have, such as claims, an old item's nothing is true.
                is_usual = 2 * len(lines.keys() & set(self._budgeted)) >= len(self._budgeted) - 1
                if is_usual or owned < _ESTABLISHED_MONTHS:
                    months = max(min(self._months[plain], owned), 0)
                    found.warnings += self._borrow(found, item, months, block, split)

    def _borrow(
        self, found: LedgerLines, item: Item, months: int, block: str, split: str
    ) -> Iterator[CheckRow]:
        own, lines, like = self._own, self._ledgers[block, split], self._own.like or ""
        mine, group = lines.get(plain_item(item.name), {}), own.cell(item, like)
        peers = [
            lines.get(plain, {})
            for plain in self._established
            if group and (cell := own.cell(own.items[plain], like))
            if plain_item(cell.text) == plain_item(group.text)
        ]
        if not mine and not any(peers):
            remedy = f"No other {own.name} of its {like} has a year of it to borrow from."
            remedy = remedy if like else f'Set like in [lists.{own.name}], as in like = "segment".'
            detail = f"{item.place} has no line in it, so nothing is budgeted for that. {remedy}"
            yield failed_check(block, "no_ledger", "warning", detail)
        for others, model in {o: name for peer in peers for o, name in peer.items()}.items():
            series = replace(self._flows[model], covariates=(), months=0)
            series = replace(series, keys={**series.keys, split: item.name})
            name = mine.get(others) or line_id(block, *series.keys.values())
            weight = _PEERS_MONTHS / (months + _PEERS_MONTHS) if others in mine else 1.0
            alike = tuple(peer.get(others) for peer in peers)
            found.rules[name] = ItemLine(
                own.lifetime(item)[0], date.max, alike, weight, others in mine
            )
            found.remarks[name] = (
                f"{item.name} has {'little' if mine else 'no'} ledger, so {weight:.0%} of this is "
                f"borrowed from the {len(peers)} others of its {like}."
            )
            if others not in mine:
                found.borrowed[name] = series
