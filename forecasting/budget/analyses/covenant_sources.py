"""The ledgers and plans that a covenant reads, and the first test that each one covers."""

from collections import defaultdict

from forecasting.budget.company import Case
from forecasting.budget.formulas.parsing import references
from forecasting.budget.recipes import Balance, Formula

Records = dict[str, tuple[int, int]]
"""For each block of data, the first month whose test it covers, and its own first month."""


def first_recorded_tests(case: Case, line_id: str) -> tuple[Records, Records]:
    """Returns (the files that a covenant's test needs, all the ledgers that it reads).

    Each comes with the first test that it covers, and its first month. A plan's file is always
    needed. Of the ledgers on one side of a ratio only the oldest is, as a newer one is most likely
    new business.
    """
    definitions, needed, others = case.definitions, Records(), Records()
    for side in _sides(case, line_id):
        ledgers = Records()
        for block, (start, back) in _files_read(case, _loaded_lines(case, side)).items():
            is_plan = block in {definitions.loaded[name].block for name in definitions.plans}
            (needed if is_plan else ledgers)[block] = start + back, start
        others |= ledgers
        if ledgers:
            oldest = min(sorted(ledgers), key=ledgers.__getitem__)
            needed[oldest] = max(ledgers[oldest], needed.get(oldest, ledgers[oldest]))
    return needed, others


def dated_plans(case: Case, line_id: str) -> tuple[Records, Records]:
    """Returns (the settings' dated plans that a past test needs, all that might be incomplete).

    A plan is zero before its first date, but it is often written only from the budget's start. So
    the oldest on a side of a ratio is needed, unless that side has a file. A plan that starts in
    the future, beside other lines, is taken as new business and is in neither result.
    """
    definitions, needed, doubtful = case.definitions, Records(), Records()
    for side in _sides(case, line_id):
        backs, plans = _loaded_lines(case, side), Records()
        for name in sorted(backs.keys() & definitions.plans):
            first = definitions.inputs.outlook(name).dated_from
            if first is not None and (first <= definitions.calendar.now or len(backs) == 1):
                plans[name] = first + backs[name], first
                doubtful[name] = max(plans[name], doubtful.get(name, plans[name]))
        if plans and not _files_read(case, backs):
            oldest = min(plans, key=plans.__getitem__)
            needed[oldest] = max(plans[oldest], needed.get(oldest, plans[oldest]))
    return needed, doubtful


def _sides(case: Case, name: str) -> list[dict[str, int]]:
    """Returns the lines that each numerator or divisor reads, with their longest lags."""
    recipe = case.definitions.recipes[name]
    if not isinstance(recipe, Formula):
        return [side for part in recipe.parts for side in _sides(case, part)]
    sides = []
    for term in recipe.split.terms if recipe.split else (recipe.tree,):
        if term.action == "series" and term.text in case.definitions.ratios:
            sides += _sides(case, term.text)
        else:
            by_lag = sorted(references(term), key=lambda reference: reference.lags[1])
            sides.append({part: furthest for part, (_, furthest) in by_lag})
    return sides


def _loaded_lines(case: Case, lines: dict[str, int]) -> dict[str, int]:
    """Returns each loaded line under these lines, with how far back it is read.

    A balance needs no months before its opening, and a formula none that its actuals give.
    """
    definitions, back_by_line = case.definitions, dict[str, int]()
    waiting = list(lines.items())
    while waiting:
        name, back = waiting.pop()
        if back > back_by_line.get(name, -1) and back <= definitions.calendar.reach:
            is_again = name in back_by_line and name in case.lines.structure.loops
            back_by_line[name], recipe = back, definitions.recipes.get(name)
            has_past = isinstance(recipe, Balance) or getattr(recipe, "ledger", None)
            if recipe and not has_past and not is_again:
                waiting += [(part, back + lags[1]) for part, lags in recipe.parts.items()]
    return {name: back for name, back in back_by_line.items() if name in definitions.loaded}


def _files_read(case: Case, loaded: dict[str, int]) -> dict[str, tuple[int, int]]:
    """Returns (first month, longest lag) for each block of summed lines that has a file."""
    definitions, backs = case.definitions, defaultdict[str, int](int)
    for name, back in loaded.items():
        if definitions.aggregations[name] == "sum":
            block = definitions.loaded[name].block
            backs[block] = max(backs[block], back)
    starts = definitions.inputs.first_months
    return {block: (starts[block], back) for block, back in backs.items() if block in starts}
