"""The settings' adjustments and scenarios, as changes to the lines that they name."""

from dataclasses import replace

import numpy as np

from forecasting.budget.changes import Change
from forecasting.budget.definitions import Definitions
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.variant import Variant


def changes_for(
    name: str, change: Change, definitions: Definitions, model: Variant
) -> dict[str, Change]:
    """By line. Raises `ModelError` where the name stands for none.

    A pattern's lines each get the whole change. The lines of a total over items share an amount by
    their size, so that it reaches what is built on each of them, and they still add up.
    """
    if "*" in name:
        return dict.fromkeys(definitions.matched(name), change)
    if definitions.is_line(name) or not (chosen := definitions.families.select(name)):
        return {definitions.known(name): change} if definitions.has_begun(name) else {}
    is_amount = change.action != "multiply" and chosen.family.aggregation != "mean"
    if not is_amount or len(chosen.lines) == 1:
        return dict.fromkeys(chosen.lines, change)
    signs = definitions.signs(chosen.lines)
    extents = [(line.origin, line.end) for line in map(model.part, chosen.lines)]
    origins, ends = zip(*extents, strict=True)
    span = Period(min(origins), min(ends) - min(origins))
    sizes = np.abs([model.part(line).values(span).mean(axis=0) for line in chosen.lines])
    # In a month in which no line has anything, they share by their other months, or else alike.
    sizes += 1e-12 * sizes.mean(axis=1, keepdims=True) + 1e-300
    portions = np.pad(sizes / sizes.sum(axis=0), ((0, 0), (0, max(ends) - span.end)), "edge")
    return {
        line: replace(
            change, portion=Outlook("mean", np.zeros(0), span.first, sign * own, own[None])
        )
        for (line, sign), own in zip(signs.items(), portions, strict=True)
    }
