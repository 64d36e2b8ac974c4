"""The month-end figures that a bank gives a balance, and the line for what flows do not explain."""

from collections.abc import Mapping

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.formulas.binding import Binding
from forecasting.budget.recipes import Balance, Unreconciled
from forecasting.budget.settings import DerivedSettings, unreconciled_of
from forecasting.errors import ModelError

Openings = tuple[tuple[int, float], ...]


def with_bank_figures(
    name: str, stated: Openings, definitions: Definitions, block: DerivedSettings, binding: Binding
) -> Openings:
    """Returns a balance's openings: the bank's month ends, and the stated ones of other months.

    With any figure from the bank, stated openings from the review's month on are dropped.
    """
    if figures := _bank_figures(name, definitions, block, binding):
        earlier = {month: amount for month, amount in stated if month < definitions.calendar.now}
        return tuple(sorted((earlier | figures).items()))
    if not stated:
        whose = f" for {next(iter(binding.items.values()))}" if block.each else ""
        raise ModelError(
            f"its actuals, {block.actuals}, have no month's closing figure{whose}. Load one, or "
            "give an opening"
        )
    return stated


def _bank_figures(
    name: str, definitions: Definitions, block: DerivedSettings, binding: Binding
) -> dict[int, float]:
    """Returns a balance's month-end figures from its `actuals`, added up over their accounts."""
    if not block.actuals:
        return {}
    of_item = binding.lines_for(block.actuals)
    lines = (of_item or definitions.resolve(block.actuals)).lines
    if lacking := [line for line in lines if line not in definitions.inputs.month_ends]:
        raise ModelError(f"its actuals, {lacking[0]}, have no usable data. Mend that series first")
    accounts = [figures for line in lines if (figures := definitions.inputs.month_ends[line])]
    if block.each and accounts and not (of_item and all(map(binding.has_key_of, lines))):
        raise ModelError(
            f"its actuals, {block.actuals}, do not tell its items apart. Give that series "
            f'split_by = "{block.each}"'
        )
    definitions.require_one_currency(lines, definitions.units[name])
    return _sum_accounts(accounts)


def _sum_accounts(accounts: list[Mapping[int, float]]) -> dict[int, float]:
    """Returns the accounts' total, for each month in which none of them is unknown.

    An account holds nothing before its first figure, and after a last figure of zero.
    """

    def balance_at(account: Mapping[int, float], month: int) -> float:
        last = max(account)
        is_empty = month < min(account) or (month > last and account[last] == 0)
        return 0.0 if is_empty else account.get(month, np.nan)

    months = sorted({month for account in accounts for month in account})
    totals = {month: sum(balance_at(each, month) for each in accounts) for month in months}
    return {month: total for month, total in totals.items() if np.isfinite(total)}


def define_unreconciled(definitions: Definitions, block: str) -> None:
    """Records the Unreconciled line of a block's balance, or those of its items and their total."""
    name = unreconciled_of(block)
    family = definitions.families.by_name.get(name)
    for line in family.lines if family else [name]:
        balance = definitions.recipes[of := definitions.balance_of[line]]
        assert isinstance(balance, Balance)
        months = tuple(month for month, _ in balance.openings)
        corrections = tuple(part for part in balance.parts if part in definitions.unnamed)
        definitions.recipes[line] = Unreconciled(of, balance.flows, months, corrections)
        definitions.units[line] = definitions.units[of]
    if family:
        definitions.recipes[name] = definitions.total_of(
            name, list(family.lines), family, has_points=True
        )
        definitions.units[name] = definitions.units[block]
