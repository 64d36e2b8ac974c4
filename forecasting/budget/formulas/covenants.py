"""A covenant's formula as its lender reads it, in which debt over a loss is boundless.

A named ratio must be read in the same way as one that is written out. So each ratio that a
covenant names gets an unpublished twin, which divides as the lender does.
"""

from collections.abc import Callable
from dataclasses import replace

from forecasting.budget.definitions import Definitions
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.formulas.ratios import Split, term
from forecasting.budget.recipes import Formula, PooledRatio, Recipe, Sum

AddStep = Callable[[object, str, Recipe], str]
"""Adds an unpublished line for some piece of work, and returns its id."""


class LendersReading:
    def __init__(self, definitions: Definitions, add_step: AddStep) -> None:
        self._definitions, self._add_step = definitions, add_step
        self._read_as: dict[str, str] = {}

    def formula(self, recipe: Formula) -> Formula:
        """Returns the recipe with the lender's divisions, and with twins for its ratios."""
        tree = self._rewritten(recipe.tree)
        return replace(recipe, tree=tree, split=self._split(tree))

    def _rewritten(self, node: Node) -> Node:
        """Returns a tree with the lender's division, "over", and with twins for its ratios."""
        if node.action == "series":
            return node._replace(text=self._line(node.text))
        action = "over" if _divides_by_a_line(node) else node.action
        return node._replace(action=action, arguments=tuple(map(self._rewritten, node.arguments)))

    def _line(self, name: str) -> str:
        """Returns the id of a line's twin, or its own if the lender reads it as it stands."""
        if name not in self._read_as:
            self._read_as[name] = name  # Ends the recursion if a loop comes back to this line.
            if twin := self._twin(name):
                self._read_as[name] = self._add_step(("twin", name), name, twin)
                self._definitions.twins[self._read_as[name]] = name
                if not isinstance(twin, Formula) or twin.split:
                    self._definitions.ratios.add(self._read_as[name])
        return self._read_as[name]

    def _twin(self, name: str) -> Recipe | None:
        """Returns a line's recipe as the lender reads it, or None if that changes nothing."""
        recipe = self._definitions.recipes.get(name)
        if isinstance(recipe, Formula) and not self._is_money(name, recipe):
            twin = self.formula(recipe)
            return twin if twin.tree != recipe.tree else None
        if isinstance(recipe, Sum) and recipe.aggregation == "mean":
            signs = {self._line(part): sign for part, sign in recipe.signs.items()}
            shares = {self._line(name): share for name, share in recipe.shares.items()}
            return replace(recipe, signs=signs, shares=shares) if signs != recipe.signs else None
        if isinstance(recipe, PooledRatio):
            lines = tuple(map(self._line, recipe.lines))
            shares = {self._line(name): share for name, share in recipe.shares.items()}
            return PooledRatio(lines, shares=shares) if lines != recipe.lines else None
        return None

    def _is_money(self, name: str, recipe: Formula) -> bool:
        """Returns whether a formula is an amount, such as a share of costs, and so no ratio."""
        if recipe.aggregation == "mean":
            return False
        return bool(self._definitions.currency(name)) or not _divides_by_a_line(recipe.tree)

    def _split(self, tree: Node) -> Split | None:
        """Returns a ratio's formula split into its numerators and divisors, or None for no ratio.

        A ratio's expected figure is worked out from the expected value of each of those.
        """
        terms: list[Node] = []

        def is_ratio(node: Node) -> bool:
            if node.action == "series":
                return node.text in self._definitions.ratios
            is_same_month = node.action not in ("lag", "trailing", "since")
            return node.action == "over" or (is_same_month and any(map(is_ratio, node.arguments)))

        def as_term(node: Node) -> Node:
            # In brackets a named ratio is a plain term, as it would be if it were written out.
            terms.append(node if node.action != "series" else Node("+", node.text, 0, (node,)))
            return term(len(terms) - 1)

        def outer(node: Node) -> Node:
            if not is_ratio(node):
                return as_term(node)
            if node.action == "series":
                terms.append(node)
                return term(len(terms) - 1)
            inner = as_term if node.action == "over" else outer
            return Node(node.action, "", arguments=tuple(map(inner, node.arguments)))

        return Split(outer(tree), tuple(terms)) if is_ratio(tree) else None


def _divides_by_a_line(node: Node) -> bool:
    """Returns whether a node divides by anything but a fixed number other than zero."""
    if node.action != "/":
        return False
    divisor = node.arguments[1]
    return any(references(divisor)) or divisor.action != "number" or divisor.number == 0
