"""Sums and differences of series, which add up exactly and keep their parts' dependence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from forecasting.budget.totals import Outlook
from forecasting.errors import ModelError
from forecasting.series.calendar import Dates, Floats, months_between, months_from

# Eight years give a correlation to about a tenth.
_ERROR_MONTHS = 96
# Shrinks the correlation of a short record towards none.
_PRIOR_MONTHS = 2


@dataclass(frozen=True)
class DerivedOutlook(Outlook):
    """Its central figure is the sum of its parts', which is not quite the median of its paths."""

    parts: tuple[tuple[int, Outlook], ...] = ()

    def central(self, months: Dates) -> float:
        begun = ((sign, part) for sign, part in self.parts if months[-1] >= part.months[0])
        return sum(sign * part.central(months) for sign, part in begun)


def derive(parts: list[tuple[int, Outlook]], rng: np.random.Generator) -> DerivedOutlook:
    """Each part's draws are reordered, month by month, to move together as its past errors did."""
    first = parts[0][1]
    if any(part.kind != first.kind for _, part in parts):
        raise ModelError("its parts mix flows and indices. Use parts of one kind")
    origin = min(part.origin for _, part in parts)
    if months_between(origin, max(part.origin for _, part in parts)) > 3:
        raise ModelError("its parts end more than three months apart. Load the one that is behind")
    # A flow is zero before its first month, and an index unknown.
    start = (min if first.kind == "flow" else max)(part.months[0] for _, part in parts)
    if start >= origin:
        raise ModelError("its parts share no whole month. Load more history")
    months = months_from(start, months_between(start, origin))
    n_paths, horizon = first.paths.shape
    shared = rng.standard_normal((_ERROR_MONTHS, n_paths * horizon))
    monthly, point, paths = np.zeros(len(months)), np.zeros(horizon), np.zeros((n_paths, horizon))
    for sign, part in parts:
        monthly[np.isin(months, part.months)] += sign * part.monthly[np.isin(part.months, months)]
        known = part.monthly[part.months >= origin]
        lead = months_between(origin, part.origin)
        known = np.pad(known, (lead - len(known), 0))
        loadings = _loadings(part, lead)
        normals = (loadings @ shared).reshape(n_paths, horizon)
        normals += np.sqrt(1 - loadings @ loadings) * rng.standard_normal(normals.shape)
        reordered = _reordered(part.paths, np.roll(normals, -lead, axis=1))
        paths += sign * np.hstack([np.tile(known, (n_paths, 1)), reordered])[:, :horizon]
        point += sign * np.append(known, part.point)[:horizon]
    return DerivedOutlook(first.kind, months, monthly, origin, point, paths, None, tuple(parts))


def _loadings(part: Outlook, lead: int) -> Floats:
    """Normal scores of the last errors, so scaled that two parts' product is their correlation."""
    errors = np.diff(part.monthly) if part.past_errors is None else part.past_errors
    errors = errors[: len(errors) - lead][-_ERROR_MONTHS:]
    errors = np.pad(errors, (_ERROR_MONTHS - len(errors), 0), constant_values=np.nan)
    known, scores = np.isfinite(errors), np.zeros(_ERROR_MONTHS)
    scores[known] = ndtri((rankdata(errors[known]) - 0.5) / max(known.sum(), 1))
    return scores / np.sqrt(scores @ scores + _PRIOR_MONTHS)


def _reordered(paths: Floats, normals: Floats) -> Floats:
    """The same values in each month, in the order of `normals` given the paths' own persistence."""
    order = np.argsort(paths, axis=0, kind="stable")
    ladder = ndtri((np.arange(len(paths)) + 0.5) / len(paths))[:, None]
    scores = np.empty_like(paths)
    np.put_along_axis(scores, order, ladder, axis=0)
    persistence = scores.T @ scores / len(paths) + 1e-6 * np.eye(paths.shape[1])
    wanted = np.argsort(normals @ np.linalg.cholesky(persistence).T, axis=0)
    reordered = np.empty_like(paths)
    np.put_along_axis(reordered, wanted, np.take_along_axis(paths, order, axis=0), axis=0)
    return reordered
