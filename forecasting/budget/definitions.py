"""How each derived series is made, on the series and items that the data holds."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from forecasting.budget.currencies import require_one_currency
from forecasting.budget.declarations import Declarations, NamedLines
from forecasting.budget.families import Family
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.dates import Cursor
from forecasting.budget.lists.items import CellsUsed, ItemList
from forecasting.budget.members import ever_members
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Balance, PooledRatio, Recipe, Sum
from forecasting.budget.settings import BudgetSettings, unreconciled_of
from forecasting.budget.structure import Structure
from forecasting.errors import ModelError
from forecasting.names import line_id
from forecasting.rows import CheckRow


class Definitions(Declarations):
    """`defining.define` fills it in, and after that it is only read."""

    def __init__(
        self,
        settings: BudgetSettings,
        inputs: Inputs,
        lists: Iterable[ItemList],
        calendar: Calendar,
    ) -> None:
        super().__init__(settings, inputs, lists, calendar)
        self.plans = frozenset(inputs.forecast_of_kind("plan"))
        self.recipes: dict[str, Recipe] = {}
        self.unnamed: set[str] = set()
        """The recipes that are only a step of another's, and are not published."""
        self.ratios: set[str] = set()
        self.cells: dict[str, CellsUsed] = {}
        """What each line reads from the lists."""
        self.ledgers: dict[str, list[str]] = {}
        """The lines that each formula takes its booked months from."""
        self.subtotals: dict[str, NamedLines] = {}
        """The lines that add up some of a block's, because a setting names them."""
        self.line_ids: dict[str, str] = {}
        """The line for each name that a target, a statement or a question gives."""
        self.covenants: dict[str, str] = {}
        """The unpublished line of each covenant that can be built."""
        self.covenant_faults: dict[str, str] = {}
        self.twins: dict[str, str] = {}
        """As in `Structure`."""
        self.must_equal: dict[str, str] = {}
        """The line that each line must equal."""
        self.warnings: list[CheckRow] = [*self.ledger_lines.warnings]

    def structure(self) -> Structure:
        """Returns what building the lines needs: the calendar, recipes, rules and conversions."""
        balances = (recipe for recipe in self.recipes.values() if isinstance(recipe, Balance))
        opened = min((balance.openings[0][0] for balance in balances), default=self.calendar.now)
        calendar = self.calendar._replace(opened=opened)
        forecast = self.inputs.outlooks
        conversions = {
            name: [part for part in series.conversions if part.market in forecast]
            for name, series in self.inputs.series.items()
            if series.conversions
        }
        rules, unnamed = self.ledger_lines.rules, frozenset(self.unnamed)
        return Structure(calendar, self.recipes, rules, unnamed, {}, conversions, self.twins)

    @property
    def targets(self) -> dict[str, dict[int, float]]:
        """Returns each line's targets by fiscal year, in the order of the settings."""
        stated = self.settings.targets.items()
        return {self.line_ids[name]: targets for name, targets in stated if name in self.line_ids}

    def derived_lines(self) -> list[str]:
        """Returns the derived series that are published or left out, a total before its items."""
        names: list[str] = []
        for block in self.settings.derived:
            lines = self._lines_of(block)
            if unreconciled_of(block) in self.balance_of:
                lines += self._lines_of(unreconciled_of(block))
            names += [block] if block in self.faults else filter(self.recipes.__contains__, lines)
        return [*names, *self.subtotals]

    def _lines_of(self, block: str) -> list[str]:
        family = self.families.by_name.get(block)
        return [block, *family.lines] if family else [block]

    @cached_property
    def unreconciled(self) -> dict[str, str]:
        """Returns the Unreconciled line of each balance that has one."""
        return {balance: name for name, balance in self.balance_of.items()}

    def block_of(self, name: str) -> str:
        """Returns the name of the block of settings that a line comes from."""
        if name in self.loaded:
            return self.loaded[name].block
        subtotal = self.subtotals.get(name)
        family = subtotal.family if subtotal else self.families.of_line.get(name)
        return family.name if family else name

    def covenant_line(self, name: str) -> str:
        """Returns a covenant's line, or raises `ModelError` with why it cannot be tested."""
        if name in self.covenant_faults:
            raise ModelError(self.covenant_faults[name])
        return self.covenants[name]

    def total_of(self, name: str, lines: list[str], family: Family, has_points: bool) -> Recipe:
        """Returns the recipe for some lines of a block together. `name` is for the error."""
        self.require_one_currency(lines, None)
        if family.aggregation != "mean":
            return Sum(self.signs(lines), family.aggregation, self.plans, has_points)
        if lines and family.name in self.ratios:
            return PooledRatio(tuple(lines))
        if len(lines) == 1:
            return Sum({lines[0]: 1}, "mean", self.plans)
        raise no_total(name, family.name)

    def subtotal(self, name: str) -> Recipe:
        """Returns the recipe for a name such as opex.North. A line counts while it belongs."""
        cursor, family = Cursor(), self.resolve(name).family
        assert family

        def members() -> dict[str, float]:
            lines = self.resolve(name, cursor).lines
            if family.name in self.ratios:  # Money is zero while its item is not listed.
                (key,) = family.split_keys
                lines = [
                    n for n in lines if cursor.read(self.keys.listed(key, family.lines[n][key]))
                ]
            return self.signs(lines)

        signs, shares = ever_members(cursor.by_date(members), family.aggregation == "end")
        total = self.total_of(name, list(signs), family, has_points=True)
        return replace(total, shares=shares) if isinstance(total, Sum | PooledRatio) else total

    def accounts_of(self, name: str) -> dict[str, float] | None:
        """Returns a total over items as a statement shows it: by the totals of its parts.

        It is None where the total cannot be shown so.
        """
        block, family = self.settings.derived.get(name), self.families.by_name.get(name)
        if not block or not family or block.formula:
            return None
        if block.runs_on and not block.has_unreconciled:
            return None
        for part in map(self.families.by_name.get, block.named):
            if not part or family.split_keys[0] not in part.keys or part.name not in self.recipes:
                return None
        signs = Counter(dict.fromkeys(block.add, 1))  # An item's lines count once on each side.
        signs.subtract(dict.fromkeys(block.subtract, 1))
        if block.has_unreconciled:
            signs[unreconciled_of(name)] = 1
        return dict(signs)

    def require_one_currency(self, parts: list[str], unit_of_total: str | None) -> None:
        require_one_currency({part: self.currency(part) for part in parts}, unit_of_total)


def no_total(name: str, block: str) -> ModelError:
    """Returns the error for asking the total of an index that has several lines."""
    return ModelError(
        f"{name} is not one line, and an index has no total. Name one, as in "
        f"{line_id(block, '<item>')}, or divide one flow by another"
    )
