"""The booked months that differ from what the last review published, each with its cause."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.changed_rows import ChangedRows
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.rewording import formula_changes, same_lines
from forecasting.budget.periods import Period, first_day, name_of
from forecasting.budget.recipes import Balance
from forecasting.rows import TableRows

_ROUNDING = 1e-9
_NAMED_CAUSES = 4
_CHANGES_OF_KIND = {
    "flow": "payments were added, changed or removed",
    "index": "its values were revised",
    "plan": "the plan was edited",
}

Restated = dict[str, dict[int, tuple[float, float]]]
"""For each line and month, the published figure and the latest."""


def restatement_tables(
    company: Company, today: ReviewFigures, then: ReviewFigures, booked: BookedFigures
) -> TableRows:
    """Returns the rows of `restatements`, and a warning that sums them up."""
    ids = same_lines(set(then.series), set(today.series))
    then, booked, tables = then.with_ids(ids), booked.with_ids(ids), TableRows()
    if not (restated := _restated(company, today, then, booked)):
        return tables
    tracer, counts = _Tracer(company, today, then, booked, restated), defaultdict[str, int](int)
    for name, months in restated.items():
        causes = [tracer.causes(name, month) for month in months]
        published, latest = zip(*months.values(), strict=True)
        rows = {"period_start": [*map(first_day, months)], "cause": [*map(_in_words, causes)]}
        rows |= {"published": [*published], "latest": [*latest]}
        tables.add("restatements", rows, series_id=name)  # type: ignore[arg-type]
        for cause in (cause for of_month in causes for cause in of_month):
            counts[cause] += 1
    name = _leading_line(company, today, restated)
    causes_of_all = _in_words(sorted(counts, key=counts.__getitem__, reverse=True))
    detail = f"{_change_in_words(restated[name], today, then, name)} Cause: {causes_of_all}."
    if tracer.has_edits:
        detail += " A monthly close keeps past lists and plans as they were."
    tables.warn(name, "restated", detail)
    return tables


def _restated(
    company: Company, today: ReviewFigures, then: ReviewFigures, booked: BookedFigures
) -> Restated:
    """Returns the months that both reviews have booked, and that differ.

    An item's money that only one of them has is zero in the other.
    """
    definitions, restated = company.definitions, Restated()
    blocks = {line.block for name, line in today.series.items() if name not in today.left_out}
    months_of_block = defaultdict[str, set[int]](set)
    for name in booked.months.keys() & then.series.keys():
        months_of_block[then.series[name].block].update(booked.months[name])
    published = dict(booked.months)
    for name in (today.years.keys() & definitions.families.of_line.keys()) - then.series.keys():
        block, aggregation = today.series[name]
        if aggregation != "mean":
            published[name] = dict.fromkeys(sorted(months_of_block[block]), 0.0)
    for name, figures in published.items():
        if not figures:
            continue
        months, earlier = np.array(list(figures)), np.array(list(figures.values()))
        if name in today.years:
            line, span = company.past_of(name), Period(months[0], months[-1] + 1 - months[0])
            past = line.centre(
                span._replace(months=max(min(span.end, line.origin) - span.first, 0))
            )
            latest = np.append(past, np.full(span.months - len(past), np.nan))[months - span.first]
        elif name in booked.item_lines and name not in today.series and name in then.series:
            block, aggregation = then.series[name]
            if aggregation == "mean" or block not in blocks:
                continue
            latest = np.zeros(len(months))
        else:
            continue
        least = _ROUNDING * max(np.abs(np.nan_to_num(earlier, posinf=0, neginf=0)).max(), 1e-3)
        for place in np.flatnonzero(np.abs(latest - earlier) > least):
            change = float(earlier[place]), float(latest[place])
            restated.setdefault(name, {})[int(months[place])] = change
    return restated


class _Tracer:
    """Follows a restated month down to the rows, data and settings that have changed."""

    def __init__(
        self,
        company: Company,
        today: ReviewFigures,
        then: ReviewFigures,
        booked: BookedFigures,
        restated: Restated,
    ) -> None:
        self._definitions, self._restated = company.definitions, restated
        self._described = {**then.series, **today.series}
        self._formulas = formula_changes(then.settings, today.settings)
        self._rows = ChangedRows(company, then, booked)
        self._kinds = {line.block: line.kind for line in company.inputs.series.values()}
        self._parts = defaultdict[str, list[str]](list)
        for name, part in sorted({*then.parts, *today.parts}):
            if part in restated:
                self._parts[name].append(part)
        self.causes = cache(self._causes)
        self._under_way: set[tuple[str, int]] = set()
        self.has_edits = False
        """Whether a list or a plan is among the causes so far."""

    def _causes(self, name: str, month: int) -> Collection[str]:
        if month not in self._restated[name] or (name, month) in self._under_way:
            return ()
        self._under_way.add((name, month))  # A loop may come back to it.
        block = self._described[name].block
        found = dict.fromkeys(self._direct_causes(name, block, month))
        for part in self._parts[name]:
            found |= dict.fromkeys(self.causes(part, month))
        recipe = self._definitions.recipes.get(name)
        if isinstance(recipe, Balance):
            found |= dict.fromkeys(self.causes(name, month - 1))
        lags = (furthest for _, furthest in recipe.parts.values()) if recipe else ()
        if not found or any(lags):
            back = (
                max((furthest for _, furthest in recipe.parts.values()), default=0) if recipe else 0
            )
            for part in self._parts[name]:
                months = (
                    m for m in self._restated[part] if m < month and (not back or m >= month - back)
                )
                found |= {cause: None for earlier in months for cause in self.causes(part, earlier)}
        return list(found) or self._last_resort(name, block, month)

    def _direct_causes(self, name: str, block: str, month: int) -> Iterator[str]:
        if kind := self._kinds.get(block):
            if not self._parts[name] and name not in self._definitions.recipes:
                self.has_edits |= kind == "plan"
                yield f"{block}: {_CHANGES_OF_KIND[kind]}"
            return
        settings, recipe = (
            self._definitions.settings.derived.get(block),
            self._definitions.recipes.get(name),
        )
        ledger = getattr(recipe, "ledger", None)
        if settings and settings.actuals and ledger and ledger.start <= month < ledger.origin:
            yield f"{settings.actuals}: {_CHANGES_OF_KIND['flow']}"
            return
        if block in self._formulas.redefined:
            yield f"formulas: {block} was changed in the settings"
        if block in self._formulas.reopened:
            yield f"opening: that of {block} was changed in the settings"
        for cause in self._rows.read_by(name, month):
            self.has_edits = True
            yield cause

    def _last_resort(self, name: str, block: str, month: int) -> list[str]:
        """Returns the causes of a change that no part and no row of that month explains."""
        if rows := self._rows.read_by(name) or self._rows.regrouped(month):
            self.has_edits = True
            return rows
        if (settings := self._definitions.settings.derived.get(block)) and settings.actuals:
            return [f"{settings.actuals}: its figures have changed"]
        return [f"formulas: {block} is worked out otherwise, as after an upgrade or a new setting"]


def _in_words(causes: Collection[str]) -> str:
    more = len(causes) - _NAMED_CAUSES
    return "; ".join([*causes][:_NAMED_CAUSES]) + f"; and {more} more" * (more > 0)


def _leading_line(company: Company, today: ReviewFigures, restated: Restated) -> str:
    """Returns the restated line to tell of: one with a target, or else a total that moved most."""

    def rank(name: str) -> tuple:
        is_money = name in today.series and today.series[name].aggregation == "sum"
        is_item = name in company.definitions.families.of_line or name not in today.series
        moved = sum(abs(latest - published) for published, latest in restated[name].values())
        return name in company.targets, not is_item, is_money, moved, name

    return max(restated, key=rank)


def _change_in_words(
    months: Mapping[int, tuple[float, float]], today: ReviewFigures, then: ReviewFigures, name: str
) -> str:
    first, last = min(months), max(months)
    span = name_of(first) if first == last else f"{name_of(first)} to {name_of(last)}"
    changes = [latest - published for published, latest in months.values()]
    is_summed = (today.series.get(name) or then.series[name]).aggregation == "sum"
    size = sum(changes) if is_summed else max(changes, key=abs)
    by = f"{size:+,.0f}" if abs(size) >= 100 else f"{size:+.3g}"
    extent = "" if first == last else " in all" if is_summed else " at most"
    return f"{span} had been booked, and changed by {by}{extent} since the last review."
