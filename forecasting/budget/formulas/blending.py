"""Joins the forms that a formula takes, as its cells change, into one formula for all months.

A month in which a cell changes is shared by days. They are the days that the formula itself counts,
so a charter of ten days at one rate and five at another earns just that.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.formulas.parsing import Node, constant
from forecasting.budget.lists.dates import NEVER, ByDate, Spell, changes_only, spells
from forecasting.budget.periods import Period, first_day
from forecasting.series.calendar import month_of

_EVERY_DAY = Node("days", "")


def days_of(runs: Iterable[Spell], text: str) -> Node:
    """Returns the formula that counts each month's days in these spells."""
    first, *others = [Node("days", text, dates=run) for run in runs] or [
        Node("days", text, dates=NEVER)
    ]
    return Node("+", text, arguments=(first, *others)) if others else first


def blended(forms: ByDate[Node], clocks: Sequence[Node] = (), is_at_end: bool = False) -> Node:
    """Returns one formula that equals each of `forms` from its date until the next one's.

    A month with several forms weighs them by days. `clocks` are formulas that count those days, for
    use where the formula counts none itself. With `is_at_end`, as for a balance, a month takes the
    form of its last day.
    """
    if len(forms) > 1 and is_at_end:
        starts = {first_day(month_of(day)): form for day, form in forms[1:]}
        forms = [forms[0], *starts.items()]
    (_, first), *later = forms = changes_only(forms)
    if not later:
        return first
    clocks = [*_day_count_factors(first), *clocks]
    if not _can_blend_inside(forms):
        events = (event for _, form in forms for event in _events(form))
        return by_month(forms, [*_day_count_factors(first), *events, *clocks])
    arguments = (
        blended([(day, form.arguments[place]) for day, form in forms], clocks)
        for place in range(len(first.arguments))
    )
    return first._replace(arguments=tuple(arguments))


def is_nothing(node: Node) -> bool:
    """Returns whether a formula is plainly zero in every month."""
    if node.action in ("number", "nothing", "days"):
        return Spell(*node.dates).is_empty if node.action == "days" else not node.number
    if node.action == "*":
        return any(map(is_nothing, node.arguments))
    if node.action in ("+", "-", "min", "max", "lag", "trailing", "since"):
        return all(map(is_nothing, node.arguments))
    return node.action == "/" and is_nothing(node.arguments[0])


def _can_blend_inside(forms: ByDate[Node]) -> bool:
    """Returns whether blending the forms' arguments gives what blending the forms would."""
    first = forms[0][1]
    shapes = {(form.action, form.number, len(form.arguments)) for _, form in forms}
    if len(shapes) > 1 or not first.arguments:
        return False
    if first.action in ("+", "-") or all(day.day == 1 for day, _ in forms):
        return True
    by_argument = zip(*(form.arguments for _, form in forms), strict=True)
    is_changing = [len(set(arguments)) > 1 for arguments in by_argument]
    if first.action == "/":  # A ratio must keep its two terms.
        return not is_changing[1] or first.arguments[1].action != "number"
    return first.action == "*" and sum(is_changing) == 1


def _day_count_factors(node: Node) -> Iterator[Node]:
    """Yields the factors of a product that only count days, as a ship's open days do."""
    if node.action in ("*", "/"):
        for factor in node.arguments[: 1 if node.action == "/" else None]:
            yield from _day_count_factors(factor)
    elif _counts_days(node):
        yield node


def _counts_days(node: Node) -> bool:
    """Returns whether a formula is made only of counts of days and zeros, with no factor."""
    if node.action in ("+", "-", "min", "max"):
        return all(map(_counts_days, node.arguments))
    return node.action == "days" or (not node.arguments and is_nothing(node))


def _events(node: Node) -> Iterator[Node]:
    """Yields the nodes of a formula that stand for a single date, such as that of a sale."""
    if node.action == "days" and node.dates[0] == node.dates[1]:
        yield node
    for argument in node.arguments:
        yield from _events(argument)


def by_month(forms: ByDate[Node], clocks: Sequence[Node] = ()) -> Node:
    """Returns the formula that changes form from month to month, and mixes them within one."""
    from_month: dict[int, Node] = {}
    for day, form in forms[1:]:
        month = month_of(day)
        if day.day > 1:
            from_month[month] = _weighted_month(forms, month, [*clocks, _EVERY_DAY])
        from_month[month + (day.day > 1)] = form
    tree = forms[0][1]
    for month, form in sorted(from_month.items()):
        tree = Node("since", form.text, month, (tree, form))
    return tree


def _weighted_month(forms: ByDate[Node], month: int, clocks: list[Node]) -> Node:
    """Returns the mean of a month's forms, weighed by the first clock that has days in it."""
    for clock in clocks:
        days = [(_days_in(clock, held, month), form) for held, form in spells(forms)]
        if total := sum(count for count, _ in days):
            break
    terms = (Node("*", form.text, 0, (constant(n / total), form)) for n, form in days if n)
    return Node("+", forms[0][1].text, arguments=tuple(terms))


def _days_in(clock: Node, spell: Spell, month: int) -> float:
    """Returns how many of the days that `clock` counts in a month lie within the spell."""

    def within(node: Node) -> Node:
        dates = Spell(*node.dates).within(spell)
        return node._replace(arguments=tuple(map(within, node.arguments)), dates=dates)

    return float(evaluate(within(clock), Period(month, 1), lambda *_: NotImplemented)[0, 0])


def share_of(holds: ByDate[float], is_at_end: bool) -> Node:
    """Returns the formula for a number that changes by date, such as 1 while a ship is a member."""
    return blended([(day, constant(number)) for day, number in holds], is_at_end=is_at_end)


def in_months(amounts: Mapping[int, float]) -> Node:
    """Returns the formula that gives these amounts, each in its month, and else zero."""
    firsts = (Node("days", "", dates=(first_day(month),) * 2) for month in amounts)
    terms = (
        Node("*", "", 0, pair) for pair in zip(firsts, map(constant, amounts.values()), strict=True)
    )
    return Node("+", "", arguments=tuple(terms))
