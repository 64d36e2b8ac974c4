"""Warns of an approved plan's amounts that are in no total, or that look wrong."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from forecasting.budget.comparison.figures import known
from forecasting.budget.imported.figures import PlanFigures
from forecasting.names import line_id
from forecasting.rows import PlanLine
from forecasting.series.calendar import Floats

_MOST_NAMED = 20
# A budget may well be ten times too high, but not so far off as thousands are from units.
_OTHER_UNIT = 200


def doubts(figures: PlanFigures, latest: Callable[[str], Floats]) -> Iterator[str]:
    """Yields a warning for each likely fault in a plan. `latest` gives a line's year by month."""
    unmapped: dict[str, float] = {}
    for line in (line for line in figures.plan.lines if line.budget_of is None):
        unmapped[line.label] = unmapped.get(line.label, 0.0) + amount_of(line)
    if unmapped := {label: amount for label, amount in unmapped.items() if amount}:
        by_size = sorted(unmapped.items(), key=lambda pair: -abs(pair[1]))
        yield (
            f"these lines map to nothing, and are in no total: {with_amounts(by_size)}. Those "
            "amounts are as the workbook writes them. Add each "
            'to budget_of, with "" if it is to be left out, and approve the plan again.'
        )
    for name, stated in figures.stated.items():
        line, year = stated.lines[0], figures.over(name, figures.year)
        where = f"{line.file} row {line.file_row} ({line.label})"
        if figures.is_left_out(name):
            continue
        if stated.place.lacking:
            if np.nan_to_num(stated.months).any() and not _is_of_listed_items(figures, name):
                yield (
                    f"{where} is the budget of {name}, but {stated.place.lacking} Its {year:,.0f} "
                    "counts in the totals over it, against a latest figure of zero."
                )
        elif len(stated.lines) > 1 and np.isnan(year):
            yield f"{where} and row {stated.lines[1].file_row} give two rates for {name}. Keep one."
        elif name in figures.by_parts:
            parts = figures.by_parts[name]
            by_parts = parts.sum() if stated.place.aggregation == "sum" else parts[-1]
            yield (
                f"{where} gives {year:,.0f} for {name}, and its lines come to {by_parts:,.0f}. The "
                "total stands, and the difference is shown as unexplained."
            )
    yield from _sign_and_unit_warnings(figures, latest)
    for name in [*figures.definitions.targets][:1]:
        is_money = figures.sums.place(name).aggregation == "sum"
        if is_money and figures.months(name) is None and not figures.is_left_out(name):
            yield (
                f"{name} gets no budget from it, and so has no variance. Map the lines that it is "
                "made of, or the workbook's own total, and approve the plan again."
            )


def _is_of_listed_items(figures: PlanFigures, name: str) -> bool:
    """Returns whether a place's items are all known, as a ship with no charter yet is."""
    keys, items = figures.definitions.keys, figures.stated[name].place.items
    family = figures.definitions.families.by_name.get(figures.stated[name].place.block)
    return bool(family) and all(
        keys.item(key, item) or (family and family.ever_having(key, item))
        for key, item in items.items()
    )


def _sign_and_unit_warnings(figures: PlanFigures, latest: Callable[[str], Floats]) -> Iterator[str]:
    """Yields a warning for each entry of `budget_of` that seems to be in another sign or unit."""
    pairs: dict[str, Floats] = {}
    for name, stated in figures.stated.items():
        is_net = any((times < 0).any() for times in figures.sums.terms(name).values())
        if not stated.place.lacking and not is_net and not figures.is_left_out(name):
            both = known(np.array([stated.months, latest(name)]))
            pairs[stated.budget_of] = pairs.get(stated.budget_of, 0) + both
    for name, (approved, today) in pairs.items():
        if not approved.sum() * today.sum() or np.count_nonzero(today) < 12:
            continue
        ratio = today.sum() / approved.sum()
        if not 1 / _OTHER_UNIT < abs(ratio) < _OTHER_UNIT and (approved * today[0] != 0).all():
            fault, factor = (
                "in another unit",
                np.sign(ratio) * 1e3 ** round(np.log10(abs(ratio)) / 3),
            )
        elif (approved * today <= 0).all() and 0.5 < -ratio < 2:
            fault, factor = "of the other sign", -1
        else:
            continue
        factor *= next(line.factor for line in figures.plan.lines if line.budget_of == name)
        remedy = {1: "", -1: "-"}.get(factor, f"{factor:.12g} * ") + name
        yield (
            f"the budget of {name} seems to be {fault}: {approved.mean():,.0f} a month, against "
            f'about {today.mean():,.0f}. If so, write "{remedy}" in budget_of, and approve the '
            "plan again."
        )


def remarks(figures: PlanFigures) -> Iterator[str]:
    """Yields sentences that name the lines taken as zero, and those worked out by formulas."""
    block_of = figures.definitions.block_of
    zeros = sorted(figures.zeros - figures.definitions.unnamed)
    if lacking := dict.fromkeys(_widest_lacking(name, figures) for name in zeros):
        yield f"The plan has no line for these, so its totals take them as zero: {_some(lacking)}."
    worked_out: dict[str, float] = {}
    for name in sorted(figures.by_formula):
        amount = figures.over(name, figures.year)
        worked_out[block_of(name)] = worked_out.get(block_of(name), 0.0) + amount
    if worked_out:
        named = with_amounts(worked_out.items())
        yield f"These are worked out from the plan's figures, by their formulas: {named}."


def _widest_lacking(name: str, figures: PlanFigures) -> str:
    """Returns the widest name for a missing line: its block or account, if all that is missing."""
    place, lists = figures.sums.place(name), figures.definitions.keys.lists
    if place.block not in figures.sums.blocks:
        return place.block
    account = line_id(place.block, *(item for key, item in place.items.items() if key not in lists))
    return account if figures.zeros.issuperset(figures.sums.terms(account)) else name


def amount_of(line: PlanLine) -> float:
    return sum(filter(None, line.months))


def with_amounts(amounts: Iterable[tuple[str, float]]) -> str:
    return _some(f"{label} ({amount:,.0f})" for label, amount in amounts)


def _some(names: Iterable[str]) -> str:
    """Returns the first names as text, with a count of any others."""
    names = list(names)
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
