"""Whether more of a line is good news, or less: by how it enters the result."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.formulas.evaluation import evaluate
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, Sum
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
    """1 where more is better and -1 where less is, for the lines and blocks where it is known."""
    tracing = _Tracing(company)
    structure, definitions = company.structure, company.definitions
    stated = {name: SIGNS[word] for name, word in company.settings.favourable.items()}
    lines = {
        name: stated[key]
        for name in names
        for key in (definitions.block_of(name), name)
        if key in stated
    }
    totals = [n for n in names if n in structure.recipes and n not in definitions.families.of_line]
    breadth = {name: len(structure.upstream([name])) for name in totals}

    totals.sort(key=lambda name: (-breadth[name], name))
    # Results go first, and the lines that enter none are then judged one by one.
    for judge in (tracing.as_a_result, tracing.on_its_own):
        for name in totals:
            if name not in tracing.signs and (sign := lines.get(name) or judge(name)):
                tracing.pass_down(name, sign, lines)
    found = {name: tracing.signs.get(name) or tracing.from_parts(name) for name in names}
    votes: Counter[str] = Counter()
    for name, sign in found.items():
        votes[definitions.block_of(name)] += sign
    # An item that is idle all year, such as a sold ship, enters nothing, and goes with its block.
    blocks = {block: int(np.sign(vote)) for block, vote in votes.items()}
    for name in (name for name, sign in found.items() if not sign):
        is_item = name in structure.recipes and name in definitions.families.of_line
        found[name] = blocks[definitions.block_of(name)] if is_item else tracing.by_name(name)
    return {name: sign for name, sign in (blocks | found | lines).items() if sign or name in lines}


class _Tracing:
    def __init__(self, company: Company) -> None:
        self._company, self._recipes = company, company.structure.recipes
        self._kinds, self.slopes = company.definitions.kinds, cache(self._slopes)
        self.signs: dict[str, int] = {}
        self._inherited: dict[str, int] = {}

    def pass_down(self, result: str, sign: int, stated: dict[str, int]) -> None:
        """Each line's whole effect on the result, by every route: a hedge offsets its market."""
        order: dict[str, None] = {}

        def visit(name: str, users: tuple[str, ...]) -> None:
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

    def as_a_result(self, name: str) -> int:
        """A balance with a floor, a named total, or a flow from which another is taken."""
        if self._company.goals(name).floor is not None:
            return 1
        if name in self._subtracted or self._kinds[name] == "index":
            return 0
        block = self._company.settings.derived.get(name)
        if (sign := self.by_name(name)) < 0 and block and (block.formula or block.opening):
            return 0  # A bonus grows with the result, and does not make the result a cost.
        return sign or int(self._is_net(name))

    def on_its_own(self, name: str) -> int:
        """Nothing follows from a ratio: more earnings a day are no reason to want fewer days."""
        return 0 if self._kinds[name] == "index" else self.by_name(name) or self.from_parts(name)

    def _is_net(self, name: str) -> bool:
        slopes = self.slopes(name) if self._kinds[name] == "flow" else {}
        if any(
            slope < 0 and self._kinds[part] in ("flow", "plan") for part, slope in slopes.items()
        ):
            return True
        return isinstance(self._recipes.get(name), Sum) and any(map(self._is_net, slopes))

    @cached_property
    def _subtracted(self) -> set[str]:
        """The blocks and lines, other than balances, that lower some flow or balance."""
        users = (name for name in self._recipes if self._kinds[name] != "index")
        parts = {part for name in users for part, slope in self.slopes(name).items() if slope < 0}
        parts = {part for part in parts if self._kinds[part] != "balance"}
        return parts | {self._company.definitions.block_of(part) for part in parts}

    def from_parts(self, name: str) -> int:
        """What raises it decides, so a cost a day is a cost whatever the days are."""
        if name not in self._inherited:
            self._inherited[name] = 0  # A loop comes back to it.
            side = 1 if any(slope > 0 for slope in self.slopes(name).values()) else -1
            parts = (part for part, slope in self.slopes(name).items() if side * slope > 0)
            signs = {self.signs.get(part) or self.from_parts(part) for part in parts}
            self._inherited[name] = side * sum(signs)
        return self._inherited[name]

    def by_name(self, name: str) -> int:
        if self._kinds[name] not in ("flow", "balance"):
            return 0
        words = re.sub(r"[\W_]+", " ", name.lower())
        signs = [sign for sign, pattern in _WORDS.items() if pattern.search(words)]
        if signs == [-1] and np.nansum(self._company.budget.lines.get(name).point) < 0:
            return 1  # A ledger that books its costs as negative amounts.
        return signs[0] if len(signs) == 1 else 0

    def _slopes(self, name: str) -> dict[str, float]:
        """What one more of each part, in every month, adds to it."""
        recipe = self._recipes.get(name)
        if isinstance(sums := recipe.flows if isinstance(recipe, Balance) else recipe, Sum):
            return dict(sums.signs)
        if not isinstance(recipe, Formula):
            return dict.fromkeys(recipe.parts, 1.0) if recipe else {}
        with suppress(ModelError):
            return self._measured(name, recipe)
        return {}

    def _measured(self, name: str, recipe: Formula) -> dict[str, float]:
        budget, calendar = self._company.budget.lines, self._company.calendar
        origin = budget.get(name).origin
        span = Period(first := calendar.start(origin), calendar.end(origin) - first)
        parts = {part: budget.get(part) for part in recipe.parts}
        steps = {n: 1e-3 * np.nanmax(np.abs(own.point), initial=1.0) for n, own in parts.items()}
        moves = dict(zip(parts, np.eye(len(parts), len(parts) + 1, 1), strict=True))

        def values(part: str, read: Period) -> Floats:
            return parts[part].centre(read) + steps[part] * moves[part][:, None]

        rows = evaluate(recipe.tree, span, values)
        changes = np.nan_to_num(rows[1:] - rows[0]).mean(axis=1)
        return {n: float(own / steps[n]) for n, own in zip(parts, changes, strict=False) if own}
