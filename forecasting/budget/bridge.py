"""Why a year's expected value changed between two reviews, in steps that add up exactly."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.rows import BridgeStep
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class EarlierReview:
    means: Mapping[str, Mapping[int, float]]
    """Expected values by series and month."""
    model_means: Mapping[str, Mapping[int, float]]
    """The same before its adjustments."""
    redefined: Collection[str]
    """The derived series that it defined otherwise."""


def bridge(
    model: Variant,
    budget: Variant,
    names: Iterable[str],
    kinds: Mapping[str, str],
    earlier: EarlierReview,
) -> Iterator[BridgeStep]:
    """Today's markets, lines and plans are put back to the earlier review's, one kind at a time.

    What then still differs comes from a changed definition, which counts as plan, or from changed
    ranges passing through a formula, which counts as markets.
    """
    variants = [model]
    for kind in ("index", "flow", "plan"):
        inputs = [name for name in kinds if kinds[name] == kind]
        edits = {
            n: [partial(_as_before, means=earlier.model_means.get(n), kind=kind)] for n in inputs
        }
        variants.append(variants[-1].with_edits(edits))
    for name in (name for name in names if name in earlier.means):
        line, upstream = budget.get(name), model.structure.upstream(name)
        for fiscal_year, year in model.structure.calendar.years(line.origin).items():
            months = range(max(year.first, line.start), year.end)
            if not months or not all(month in earlier.means[name] for month in months):
                continue
            span = Period(months[0], len(months))
            try:
                now, *stages = (
                    variant.get(name).values(span).mean(axis=0) for variant in (budget, *variants)
                )
            except ModelError:  # An earlier input makes today's formula divide by zero.
                continue
            was, model_was = (
                np.array([means[name][month] for month in months])
                for means in (earlier.means, earlier.model_means)
            )
            whole, ahead = _weights(line, span)
            markets, forecasts, plan = (ahead @ (a - b) for a, b in pairwise(stages))
            steps = {
                "actuals": (whole - ahead) @ (now - was),
                "markets": markets,
                "forecasts": forecasts,
                "plan": plan,
                "adjustments": ahead @ (now - stages[0] - was + model_was),
            }
            on_markets = any(kinds.get(part) == "index" for part in upstream)
            rest = "markets" if on_markets else "forecasts"
            steps[rest if upstream.isdisjoint(earlier.redefined) else "plan"] += ahead @ (
                stages[-1] - model_was
            )
            for step, amount in steps.items():
                yield BridgeStep(
                    series_id=name, fiscal_year=fiscal_year, step=step, amount=float(amount)
                )


def _weights(line: Outlook, span: Period) -> tuple[Floats, Floats]:
    """Weights on the months that give the year's figure, and its part that is still to come."""
    months = np.arange(span.first, span.end)
    if line.aggregation != "end":
        whole = np.full(span.months, 1.0 if line.aggregation == "sum" else 1 / span.months)
        return whole, whole * (months >= line.origin)
    whole = (months == months[-1]).astype(float)
    return whole, whole - (months == min(line.origin - 1, months[-1]))


def _as_before(line: Outlook, means: Mapping[int, float] | None, kind: str) -> Outlook:
    """A line or plan that the earlier review lacked was zero in it."""
    now = line.paths.mean(axis=0)
    lacking = now if means or kind == "index" else np.zeros_like(now)
    was = np.array([(means or {}).get(line.origin + i, value) for i, value in enumerate(lacking)])
    scalable = (kind == "index") & (now > 0) & (was > 0)
    ratio = np.divide(was, now, out=np.ones_like(now), where=scalable)
    shift = np.where(scalable, 0, was - now)
    return Outlook(
        line.aggregation,
        line.monthly,
        line.origin,
        line.point * ratio + shift,
        line.paths * ratio + shift,
        positive=line.positive,
    )
