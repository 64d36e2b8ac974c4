"""Tells a real change to the settings' formulas from another way to write the same ones."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from forecasting.budget.formulas.parsing import Node, parse, signed_sum
from forecasting.budget.formulas.wording import shape, simplified, with_parts_written_out
from forecasting.budget.settings import BudgetSettings, DerivedSettings
from forecasting.names import plain_column, plain_item

Blocks = Mapping[str, DerivedSettings]


class FormulaChanges(NamedTuple):
    redefined: set[str]
    """The blocks that are worked out otherwise now, or are new."""
    reopened: set[str]
    """The balances that have other openings now."""
    merely_named: set[str]
    """The new blocks that only give a name to a subtotal, or to a part of an unchanged formula."""


def formula_changes(then: BudgetSettings, today: BudgetSettings) -> FormulaChanges:
    """Returns which derived blocks are redefined, reopened or merely named since `then`."""
    new = {name: block for name, block in today.derived.items() if name not in then.derived}
    gone = {name: block for name, block in then.derived.items() if name not in today.derived}
    kept = today.derived.keys() - new.keys()
    changed = {
        n for n in kept if _meaning(today.derived[n], new) != _meaning(then.derived[n], gone)
    }

    def new_parts_of(blocks: set[str]) -> set[str]:
        """Returns the new blocks that these are built on, directly or through other new ones."""
        named = (part for block in blocks for part in today.derived[block].named)
        parts = set(filter(None, map(today.block_of, named))) & new.keys() - blocks
        return parts | new_parts_of(blocks | parts) if parts else parts

    subtotals = {name for name, block in new.items() if _is_subtotal(block)}
    merely_named = subtotals | new_parts_of(kept - changed)
    reopened = {
        n for n in kept if today.derived[n].openings_by_month != then.derived[n].openings_by_month
    }
    return FormulaChanges(changed | (new.keys() - merely_named), reopened, merely_named)


def _meaning(block: DerivedSettings, written_out: Blocks) -> tuple:
    """Returns what a block works out, with these other blocks replaced by their formulas."""
    parts = {
        name: _tree(part)
        for name, part in written_out.items()
        if not part.opening and not part.actuals
    }
    tree = simplified(with_parts_written_out(_tree(block), parts))
    kind = block.kind if block.formula else block.runs_on
    return _signed_terms(tree), kind, plain_column(block.each or ""), block.actuals, block.misfit


def _tree(block: DerivedSettings) -> Node:
    """Returns a block's formula, or its signed sum, as a tree."""
    if block.formula:
        return parse(block.formula)
    signs = Counter(block.add)
    signs.subtract(block.subtract)
    return signed_sum(signs)


def _signed_terms(node: Node) -> dict[Node, float]:
    """Returns the terms that a formula adds up, each with its factor, in whatever order."""
    terms: Counter[Node] = Counter()

    def gather(part: Node, factor: float) -> None:
        if part.action in ("+", "-"):
            for place, argument in enumerate(part.arguments):
                gather(argument, -factor if place and part.action == "-" else factor)
        elif part.action == "*" and part.arguments[0].action == "number":
            gather(part.arguments[1], factor * part.arguments[0].number)
        else:
            terms[shape(part)] += factor  # type: ignore[assignment]

    gather(node, 1)
    return {term: factor for term, factor in terms.items() if factor}


def _is_subtotal(block: DerivedSettings) -> bool:
    """Returns whether a block only adds and subtracts other lines."""
    terms = _signed_terms(simplified(_tree(block)))
    is_plain = all(term.action in ("series", "sum") and abs(n) == 1 for term, n in terms.items())
    return not block.opening and not block.actuals and (is_plain or not block.formula)


def same_lines(earlier_ids: set[str], ids: set[str]) -> dict[str, str]:
    """Returns today's id for each earlier line that is now spelt in another case or spacing."""
    by_spelling = {plain_item(name): name for name in ids - earlier_ids}
    pairs = ((name, by_spelling.get(plain_item(name))) for name in earlier_ids - ids)
    return {name: new_id for name, new_id in pairs if new_id}
