"""What a reader must be told of a balance's bank figures, and of its Unreconciled line."""

from collections.abc import Iterator

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.periods import name_of
from forecasting.budget.recipes import Balance, Unreconciled
from forecasting.rows import CheckRow, failed_check

_NAMED_MONTHS = 4


def unreconciled_notes(company: Company, name: str) -> list[str]:
    """Returns sentences on the months that an Unreconciled line covers, or none for other lines."""
    if not isinstance(recipe := company.structure.recipes[name], Unreconciled):
        return []
    line, opened = company.budget.lines.get(name), company.budget.lines.get(recipe.balance).start
    if not (compared := [month for month in recipe.months if month > opened]):
        return [f"{recipe.balance} has no later figure than its opening to be compared with."]
    notes = [f"It covers {name_of(opened + 1)} to {name_of(compared[-1])}."]
    first = max(opened + 1, company.calendar.first_shown(line.origin))
    if lacking := sorted(set(range(first, compared[-1])) - set(compared)):
        notes.append(
            f"No balance is stated for {_in_words(lacking)}, so any difference from then shows in "
            "the next month that has one."
        )
    if compared[-1] >= line.origin:
        notes.append(f"It is an estimate from {name_of(line.origin)}, until every ledger has that.")
    return notes


def bank_checks(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for bank figures that are not used, and for an opening that they replace."""
    definitions, calendar = company.definitions, company.calendar
    first = calendar.first_shown(calendar.now) - 1
    for name, figures in company.inputs.month_ends.items():
        if early := [at for at, figure in figures.items() if at >= first and np.isnan(figure)]:
            detail = (
                f"its last figure is a week or more before the end of {_in_words(early)}, and is "
                "not used. Load the balance on each month's last day."
            )
            yield failed_check(name, "bank", "warning", detail)
    for name, recipe in company.structure.recipes.items():
        if isinstance(recipe, Balance) and name not in definitions.unlisted:
            block = company.settings.derived[definitions.block_of(name)]
            for month, figure in recipe.openings:
                if abs((stated := dict(recipe.stated).get(month, figure)) - figure) >= 0.5:
                    detail = (
                        f"its opening at the end of {name_of(month)} is {stated:,.0f}, but "
                        f"{block.actuals} has {figure:,.0f}, which is used. Correct one of them."
                    )
                    yield failed_check(name, "bank", "warning", detail)


def _in_words(months: list[int]) -> str:
    more = len(months) - _NAMED_MONTHS
    return ", ".join(map(name_of, months[:_NAMED_MONTHS])) + f" and {more} more" * (more > 0)
