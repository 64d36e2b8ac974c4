"""The booked months that differ from what the last review published, each with its cause."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.rewording import same_lines
from forecasting.budget.comparison.tracing import Restated, Tracer
from forecasting.budget.periods import Period, first_day, name_of
from forecasting.rows import TableRows

_ROUNDING = 1e-9
_NAMED_CAUSES = 4


def restatement_tables(
    company: Company, today: ReviewFigures, then: ReviewFigures, booked: BookedFigures
) -> TableRows:
    """Returns the rows of `restatements`, and a warning that sums them up."""
    ids = same_lines(set(then.series), set(today.series))
    then, booked, tables = then.with_ids(ids), booked.with_ids(ids), TableRows()
    if not (restated := _find_restated(company, today, then, booked)):
        return tables
    tracer, counts = Tracer(company, today, then, booked, restated), defaultdict[str, int](int)
    for name, months in restated.items():
        causes = [tracer.causes(name, month) for month in months]
        published, latest = zip(*months.values(), strict=True)
        rows = {"period_start": [*map(first_day, months)], "cause": [*map(_in_words, causes)]}
        rows |= {"published": [*published], "latest": [*latest]}
        tables.add("restatements", rows, series_id=name)  # type: ignore[arg-type]
        for cause in (cause for of_month in causes for cause in of_month):
            counts[cause] += 1
    name = _leading_line(company, today, restated)
    in_order = sorted(counts, key=counts.__getitem__, reverse=True)
    of_line = {cause for month in restated[name] for cause in tracer.causes(name, month)}
    detail = _change_in_words(restated[name], today, then, name)
    detail += f" Cause: {_in_words([cause for cause in in_order if cause in of_line])}."
    if others := [cause for cause in in_order if cause not in of_line]:
        detail += f" In other lines: {_in_words(others)}."
    if any(tracer.is_an_edit(cause) for cause in counts):
        detail += " A monthly close keeps past lists and plans as they were."
    tables.warn(name, "restated", detail)
    return tables


def _find_restated(
    company: Company, today: ReviewFigures, then: ReviewFigures, booked: BookedFigures
) -> Restated:
    """Returns (published, latest) for each month that both reviews have booked, and that differs.

    An item's amount or balance that only one review has counts as zero in the other.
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


def _in_words(causes: Collection[str]) -> str:
    more = len(causes) - _NAMED_CAUSES
    return "; ".join([*causes][:_NAMED_CAUSES]) + f"; and {more} more" * (more > 0)


def _leading_line(company: Company, today: ReviewFigures, restated: Restated) -> str:
    """Returns the line for the warning to name: one with a target, or the total that moved most."""

    def rank(name: str) -> tuple:
        is_money = name in today.series and today.series[name].aggregation == "sum"
        is_item = name in company.definitions.families.of_line or name not in today.series
        moved = sum(abs(latest - published) for published, latest in restated[name].values())
        return name in company.targets, not is_item, is_money, moved, name

    return max(restated, key=rank)


def _change_in_words(
    months: Mapping[int, tuple[float, float]], today: ReviewFigures, then: ReviewFigures, name: str
) -> str:
    """Returns a sentence on which booked months of a line changed, and by how much."""
    first, last = min(months), max(months)
    span = name_of(first) if first == last else f"{name_of(first)} to {name_of(last)}"
    changes = [latest - published for published, latest in months.values()]
    is_summed = (today.series.get(name) or then.series[name]).aggregation == "sum"
    size = sum(changes) if is_summed else max(changes, key=abs)
    by = f"{size:+,.0f}" if abs(size) >= 100 else f"{size:+.3g}"
    extent = "" if first == last else " in all" if is_summed else " at most"
    return f"{span} had been booked, and changed by {by}{extent} since the last review."
