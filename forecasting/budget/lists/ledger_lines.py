"""What a list says of a ledger's lines: they end with their item, and a new item borrows some."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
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

# After a year, each of an item's accounts has appeared in the ledger, so it borrows no more.
_ESTABLISHED_MONTHS = 12
# What its peers pay is worth this many months of an item's own ledger.
_PEERS_MONTHS = 2

Peers = tuple[str | None, ...]
"""A line of each like item, or None for one that has no such line."""


@dataclass(frozen=True)
class ItemLine:
    """The rule for one ledger line of an item: when it ends, and what it borrows from peers."""

    first: date = date.min
    last: date = date.max
    peers: Peers = ()
    borrowed: float = 0.0
    """The weight of the peers' forecast, which counts from the item's first day."""
    is_in_ledger: bool = True

    def build(self, name: str, forecast_of: Lookup, mixtures: dict[Peers, Outlook]) -> Outlook:
        """Returns the line's forecast, blended with its peers' and cut off after its last day.

        `mixtures` keeps what was read of the peers, for the next item that is like them.
        """
        if self.peers and self.peers not in mixtures:
            mixtures[self.peers] = _mixture(self.peers, forecast_of)
        mixture = mixtures.get(self.peers)
        line = (
            forecast_of(name) if self.is_in_ledger or not mixture else _with_zero_forecast(mixture)
        )
        span, paid = line.ahead, line.happened(line.ahead)
        point, paths = line.point, line.paths
        if mixture:
            weights = self.borrowed * _share_of_days(self.first, date.max, span)
            months = np.arange(span.first, span.end).clip(max=mixture.end - 1) - span.first
            peer_paths = mixture.values(Period(span.first, mixture.end - span.first))[:, months]
            paths = paths + weights * (peer_paths - paths)
            paths = np.where(np.abs(paths) < np.abs(paid), paid, paths)
            point = medians(paths)
        kept = _share_of_days(date.min, self.last, span)
        kept[0] = max(kept[0] - line.seen, 0) / max(1 - line.seen, 1e-9)
        if not mixture and kept.all() and kept.min() > 1 - 1e-12:
            return line
        if not kept.any():
            line = replace(line, notes=())
        return line.moved(paid + (point - paid) * kept, paid + (paths - paid) * kept)


def _share_of_days(first: date, last: date, span: Period) -> Floats:
    """Returns the share of each month's days that lie from `first` to `last`."""
    return days_between(first, last, span) / days_in(span)


def _mixture(peers: Peers, forecast_of: Lookup) -> Outlook:
    """Returns the outlook of a typical peer, whose mean is the mean of all the peers.

    Each path is taken from one peer, so the range also holds how much they differ.
    """
    # By their seeds, so that no name decides which future is whose.
    lines = sorted(map(forecast_of, filter(None, peers)), key=lambda line: line.seed)
    first_peer = lines[0]
    paths = np.zeros((max(len(line.paths) for line in lines), len(first_peer.point)), order="F")
    mean = np.zeros(len(first_peer.point))
    for place, peer in enumerate(lines):
        shared = Period(first_peer.origin, min(first_peer.end, peer.end) - first_peer.origin)
        values = np.broadcast_to(peer.values(shared), (len(paths), shared.months))
        paths[place :: len(peers), : shared.months] = values[place :: len(peers)]
        mean[: shared.months] += values.mean(axis=0) / len(peers)
    sizes = np.abs(paths)
    paths += (mean - paths.mean(axis=0)) * sizes / np.maximum(sizes.mean(axis=0), 1e-300)
    return Outlook(
        "sum", np.zeros(len(first_peer.monthly)), first_peer.origin, medians(paths), paths
    )


def _with_zero_forecast(line: Outlook) -> Outlook:
    return replace(line, point=np.zeros(len(line.point)), paths=np.zeros((1, len(line.point))))


@dataclass
class LedgerLines:
    """All that the lists change in the ledgers' lines, by line id."""

    rules: dict[str, ItemLine] = field(default_factory=dict)
    borrowed: dict[str, LoadedSeries] = field(default_factory=dict)
    """The lines that the ledger itself lacks."""
    remarks: dict[str, str] = field(default_factory=dict)
    ended: set[str] = field(default_factory=set)
    """The lines whose item is gone, so that nothing a model says of their future holds."""
    warnings: list[CheckRow] = field(default_factory=list)


def ledger_lines(keys: Keys, inputs: Inputs, calendar: Calendar) -> LedgerLines:
    """Returns the rules by which new items borrow ledger lines, and lines end with their items."""
    result = LedgerLines()
    flows = {name: inputs.series[name] for name in inputs.forecast_of_kind("flow")}
    failed = {
        name: series
        for name, series in inputs.series.items()
        if series.kind == "flow" and series.has_begun and name not in flows
    }
    for key, item_list in keys.lists.items():
        _Borrowing(keys, key, item_list, flows | failed, failed.keys(), calendar).add_to(result)
    for name, series in (flows | result.borrowed).items():
        ends = [
            (keys.lists[key].lifetime(item)[1], item.name)
            for key, item_name in keys.belongings(series.keys).items()
            if (item := keys.item(key, item_name))
        ]
        last_day, ending_item = min(ends, default=(date.max, ""))
        if last_day == date.max:
            continue
        result.rules[name] = replace(result.rules.get(name, ItemLine()), last=last_day)
        if month_of(last_day) < calendar.now:
            result.ended.add(name)
        if month_of(last_day) < calendar.end(calendar.now):
            ending = f"Nothing after {last_day.day} {last_day:%B %Y}, when {ending_item} ends."
            result.remarks[name] = f"{result.remarks.get(name, '')} {ending}".strip()
    return result


class _Borrowing:
    """Lets the items of one list that have under a year of ledger borrow from items like them."""

    def __init__(
        self,
        keys: Keys,
        key: str,
        item_list: ItemList,
        flows: Mapping[str, LoadedSeries],
        failed: Set[str],
        calendar: Calendar,
    ) -> None:
        """`failed` are the flows with no forecast. They are unknown, so neither lend nor borrow."""
        self._list, self._flows, self._calendar = item_list, flows, calendar
        self._failed = failed
        self._ledgers: dict[tuple[str, str], dict[str, dict[tuple, str]]] = defaultdict(dict)
        """Line ids by (block, its column for this list), by item, and by the other keys' items."""
        self._ledger_months: dict[str, int] = defaultdict(int)
        for name, series in flows.items():
            for split in series.keys:
                if not series.in_totals or keys.key(split) != key:
                    continue
                plain_name = plain_item(series.keys[split])
                other_items = tuple(
                    plain_item(item) for column, item in series.keys.items() if column != split
                )
                self._ledgers[series.block, split].setdefault(plain_name, {})[other_items] = name
                self._ledger_months[plain_name] = max(
                    self._ledger_months[plain_name], series.months
                )
        today, end = first_day(calendar.now), first_day(calendar.end(calendar.now))
        lifetimes = {
            plain_name: item_list.lifetime(item) for plain_name, item in item_list.items.items()
        }
        self._budgeted = [
            plain_name
            for plain_name, (first, last) in lifetimes.items()
            if last >= today and first < end
        ]
        self._established = [
            plain_name
            for plain_name in sorted(self._budgeted)
            if self._ledger_months[plain_name] >= _ESTABLISHED_MONTHS
        ]

    def add_to(self, result: LedgerLines) -> None:
        """Adds to `result` what each budgeted item with under a year of ledger borrows."""
        for plain_name in self._budgeted:
            if plain_name in self._established:
                continue
            item = self._list.items[plain_name]
            first = self._list.lifetime(item)[0]
            months_owned = (
                self._calendar.now - month_of(max(first, date(1900, 1, 1))) - (first.day > 1)
            )
            for (block, split), lines in self._ledgers.items():
                # Where few items have lines, as with claims, an old item with none truly has none.
                is_usual = 2 * len(lines.keys() & set(self._budgeted)) >= len(self._budgeted) - 1
                if is_usual or months_owned < _ESTABLISHED_MONTHS:
                    months = max(min(self._ledger_months[plain_name], months_owned), 0)
                    result.warnings += self._borrow(result, item, months, block, split)

    def _borrow(
        self, result: LedgerLines, item: Item, months: int, block: str, split: str
    ) -> Iterator[CheckRow]:
        """Adds to `result` a rule for each line that the item's peers have in one ledger.

        `months` is the length of the item's record. Yields a warning if neither the item nor any
        peer has a line there.
        """
        item_list, like = self._list, self._list.like or ""
        lines = self._ledgers[block, split]
        item_lines = lines.get(plain_item(item.name), {})
        group = item_list.cell(item, like)
        peers = [
            lines.get(plain_name, {})
            for plain_name in self._established
            if group and (cell := item_list.cell(item_list.items[plain_name], like))
            if plain_item(cell.text) == plain_item(group.text)
        ]
        peers = [peer for peer in peers if self._failed.isdisjoint(peer.values())]
        if not item_lines and not any(peers):
            if like:
                remedy = f"No other {item_list.name} of its {like} has a year of it to borrow from."
            else:
                remedy = f'Set like in [lists.{item_list.name}], as in like = "segment".'
            detail = f"{item.place} has no line in it, so nothing is budgeted for that. {remedy}"
            yield failed_check(block, "no_ledger", "warning", detail)
        templates = {other_items: name for peer in peers for other_items, name in peer.items()}
        for other_items, template in templates.items():
            series = replace(self._flows[template], covariates=(), months=0)
            series = replace(series, keys={**series.keys, split: item.name})
            name = item_lines.get(other_items) or line_id(block, *series.keys.values())
            if name in self._failed:
                continue
            weight = _PEERS_MONTHS / (months + _PEERS_MONTHS) if other_items in item_lines else 1.0
            peer_lines = tuple(peer.get(other_items) for peer in peers)
            result.rules[name] = ItemLine(
                item_list.lifetime(item)[0], date.max, peer_lines, weight, other_items in item_lines
            )
            result.remarks[name] = (
                f"{item.name} has {'little' if item_lines else 'no'} ledger, so {weight:.0%} of "
                f"this is borrowed from the {len(peers)} others of its {like}."
            )
            if other_items not in item_lines:
                result.borrowed[name] = series
