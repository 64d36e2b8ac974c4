"""Decides whether more of a line is good news or bad, by how the line enters the result."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.formulas.draws import without_draws
from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, Sum, Unreconciled
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

SIGNS = {"higher": 1, "lower": -1, "neither": 0}
# No arithmetic can tell a bill from an income, so a line that enters nothing goes by its name.
_WORDS = {
    -1: re.compile(r"\b(costs?|bills?|expenses?|expenditure|spend(ing)?|opex|capex|debit|debt)\b"),
    1: re.compile(
        r"\b(revenues?|earnings|income|sales|result|profit|margin|ebitda?|cash|credit|receipts)\b"
    ),
}


def directions(company: Company, names: Collection[str]) -> dict[str, int]:
    """Returns 1 where more is better and -1 where less is, for lines and blocks where it is known.

    A line that the settings call "neither" gets 0.
    """
    tracing = _Tracing(company)
    structure, definitions = company.structure, company.definitions
    stated = {name: SIGNS[word] for name, word in company.settings.favourable.items()}
    stated_by_line = {
        name: stated[key]
        for name in names
        for key in (definitions.block_of(name), name)
        if key in stated
    }
    # What enters a line that was left out would be judged without its result, and perhaps wrongly.
    left_out = set(company.settings.derived) - set(map(definitions.block_of, names))
    unjudged = company.settings.blocks_under(left_out) - set(
        map(definitions.block_of, stated_by_line)
    )
    totals = [
        name
        for name in names
        if name in structure.recipes and name not in definitions.families.of_line
        if name not in unjudged and name not in definitions.balance_of
    ]
    breadth = {name: len(structure.upstream([name])) for name in totals}

    totals.sort(key=lambda name: (-breadth[name], name))
    # Results go first, and the lines that enter none are then judged one by one.
    for judge in (tracing.sign_as_result, tracing.sign_in_isolation):
        for name in totals:
            if name not in tracing.signs and (sign := stated_by_line.get(name) or judge(name)):
                tracing.pass_down(name, sign, stated_by_line)
    signs = {
        name: tracing.signs.get(name)
        or (0 if definitions.block_of(name) in unjudged else tracing.sign_from_parts(name))
        for name in names
    }
    votes: Counter[str] = Counter()
    for name, sign in signs.items():
        votes[definitions.block_of(name)] += sign
    # An item that is idle all year, such as a sold ship, enters nothing, and goes with its block.
    block_signs = {block: int(np.sign(vote)) for block, vote in votes.items()}
    for name in (name for name, sign in signs.items() if not sign):
        is_item = name in structure.recipes and name in definitions.families.of_line
        signs[name] = (
            block_signs[definitions.block_of(name)] if is_item else tracing.sign_from_name(name)
        )
    return {
        name: sign
        for name, sign in (block_signs | signs | stated_by_line).items()
        if sign or name in stated_by_line
    }


class _Tracing:
    """Traces signs through the recipes: 1 if more of a line is good, -1 if bad, 0 if unknown."""

    def __init__(self, company: Company) -> None:
        self._company, self._recipes = company, company.structure.recipes
        self._kinds, self.slopes = company.definitions.kinds, cache(self._slopes)
        self.signs: dict[str, int] = {}
        self._inherited: dict[str, int] = {}

    def pass_down(self, result: str, sign: int, stated: dict[str, int]) -> None:
        """Records in `signs` the direction of each line that enters `result`, whose sign is given.

        A line is judged by its whole effect, by every route, so a hedge offsets its market.
        """
        order: dict[str, None] = {}

        def visit(name: str, users: tuple[str, ...]) -> None:
            """Adds a line to `order` after its parts. `users`, the path to it, ends a loop."""
            if name not in order and name not in users:
                for part in self.slopes(name):
                    visit(part, (*users, name))
                order[name] = None

        visit(result, ())
        effects: dict[str, float] = defaultdict(float, {result: sign})
        for name in reversed(order):
            effect = abs(effects[name]) * stated[name] if stated.get(name) else effects[name]
            if abs(effect) > 1e-12:
                self.signs.setdefault(name, int(np.sign(effect)))
            for part, slope in self.slopes(name).items():
                effects[part] += effect * slope

    def sign_as_result(self, name: str) -> int:
        """Returns a line's sign if it is a result, and else 0.

        A result is a balance with a floor, a total whose name tells its sign, or a flow from which
        another is taken.
        """
        if self._company.goals(name).floor is not None:
            return 1
        if name in self._subtracted or self._kinds[name] == "index":
            return 0
        block = self._company.settings.derived.get(name)
        if (sign := self.sign_from_name(name)) < 0 and block and (block.formula or block.runs_on):
            return 0  # A bonus grows with the result, and does not make the result a cost.
        return sign or int(self._is_net(name))

    def sign_in_isolation(self, name: str) -> int:
        """Returns the sign of a line that enters no result, from its name or else its parts.

        An index gets 0, as nothing follows from a ratio: more earnings a day are no reason to want
        fewer days.
        """
        return (
            0
            if self._kinds[name] == "index"
            else self.sign_from_name(name) or self.sign_from_parts(name)
        )

    def _is_net(self, name: str) -> bool:
        """Returns whether a flow, or a part that it sums, has a flow or a plan taken from it."""
        slopes = self.slopes(name) if self._kinds[name] == "flow" else {}
        if any(
            slope < 0 and self._kinds[part] in ("flow", "plan") for part, slope in slopes.items()
        ):
            return True
        return isinstance(self._recipes.get(name), Sum) and any(map(self._is_net, slopes))

    @cached_property
    def _subtracted(self) -> set[str]:
        """Returns the blocks and lines, other than balances, that lower some flow or balance."""
        users = (name for name in self._recipes if self._kinds[name] != "index")
        parts = {part for name in users for part, slope in self.slopes(name).items() if slope < 0}
        parts = {part for part in parts if self._kinds[part] != "balance"}
        return parts | {self._company.definitions.block_of(part) for part in parts}

    def sign_from_parts(self, name: str) -> int:
        """Returns the sign that a line inherits from the parts that raise it.

        So a cost a day is a cost whatever the days are. If no part raises it, it takes the opposite
        sign of those that lower it.
        """
        if name not in self._inherited:
            self._inherited[name] = 0  # Ends the recursion if a loop comes back to this line.
            side = 1 if any(slope > 0 for slope in self.slopes(name).values()) else -1
            parts = (part for part, slope in self.slopes(name).items() if side * slope > 0)
            signs = {self.signs.get(part) or self.sign_from_parts(part) for part in parts}
            self._inherited[name] = side * sum(signs)
        return self._inherited[name]

    def sign_from_name(self, name: str) -> int:
        """Returns the sign that words such as "cost" or "revenue" give a flow or balance, or 0."""
        if self._kinds[name] not in ("flow", "balance"):
            return 0
        words = re.sub(r"[\W_]+", " ", name.lower())
        signs = [sign for sign, pattern in _WORDS.items() if pattern.search(words)]
        if signs == [-1] and np.nansum(self._company.budget.lines.get(name).point) < 0:
            return 1  # A ledger that books its costs as negative amounts.
        return signs[0] if len(signs) == 1 else 0

    def _slopes(self, name: str) -> dict[str, float]:
        """Returns what one more of each of a line's parts, in every month, adds to the line."""
        recipe = self._recipes.get(name)
        sums = recipe.flows if isinstance(recipe, Balance) else recipe
        if isinstance(recipe, Unreconciled):
            return {}
        if isinstance(sums, Sum):
            unreconciled = self._company.definitions.unreconciled.get(name)
            return dict(sums.signs) | ({unreconciled: 1.0} if unreconciled else {})
        if not isinstance(recipe, Formula):
            return dict.fromkeys(recipe.parts, 1.0) if recipe else {}
        with suppress(ModelError):
            return self._measured_slopes(name, recipe)
        return {}

    @np.errstate(invalid="ignore")
    def _measured_slopes(self, name: str, recipe: Formula) -> dict[str, float]:
        """Returns a formula's slope in each part, measured by moving that part a small step."""
        budget, calendar = self._company.budget.lines, self._company.calendar
        origin = budget.get(name).origin
        first = calendar.start(origin)
        span = Period(first, calendar.end(origin) - first)
        parts = {part: budget.get(part) for part in recipe.parts}
        steps = {
            part: 1e-3 * np.abs(line.point[np.isfinite(line.point)]).max(initial=1.0)
            for part, line in parts.items()
        }
        # The first row moves no part, and each later row moves one.
        moves = dict(zip(parts, np.eye(len(parts), len(parts) + 1, 1), strict=True))

        def values(part: str, months: Period) -> Floats:
            return parts[part].centre(months) + steps[part] * moves[part][:, None]

        rows = evaluate(without_draws(recipe.tree, calendar.now), span, values)
        changes = np.nan_to_num(rows[1:] - rows[0], posinf=0, neginf=0).mean(axis=1)
        change_by_part = zip(parts, changes, strict=False)
        return {part: float(change / steps[part]) for part, change in change_by_part if change}
