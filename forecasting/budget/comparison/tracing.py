"""Follows a restated month down to the rows, data and settings that have changed."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from forecasting.budget.company import Company
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.changed_rows import ChangedRows
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.rewording import formula_changes
from forecasting.budget.recipes import Balance
from forecasting.budget.structure import reached

Restated = dict[str, dict[int, tuple[float, float]]]
"""For each line and month, the published figure and the latest."""

_CHANGES_OF_KIND = {
    "flow": "payments were added, changed or removed",
    "index": "its values were revised",
    "plan": "the plan was edited",
}


class Tracer:
    """Finds why each booked month was restated.

    A cause is a text: the name of a list or a block, a colon, and what happened to it.
    """

    def __init__(
        self,
        company: Company,
        today: ReviewFigures,
        then: ReviewFigures,
        booked: BookedFigures,
        restated: Restated,
    ) -> None:
        self._definitions, self._restated = company.definitions, restated
        self._described = {**then.series, **today.series}
        self._formulas = formula_changes(then.settings, today.settings)
        self._rows = ChangedRows(company, then, booked)
        self._kinds = {line.block: line.kind for line in company.inputs.series.values()}
        self._lists, self._reread = set(today.items), booked.reread
        self._months_with_other_total = cache(self._find_months_with_other_total)
        self._parts = defaultdict[str, list[str]](list)
        # An Unreconciled line follows from its balance, though the statement shows it as a part.
        balance_of, recipes = company.definitions.balance_of, company.definitions.recipes
        for name, part in sorted({*then.parts, *today.parts}):
            if balance_of.get(part) != name and name not in balance_of:
                self._parts[name].append(part)
        for name in balance_of.keys() & recipes.keys():
            self._parts[name] = sorted(recipes[name].parts)
        self._found: dict[tuple[str, int], list[str]] = {}

    def causes(self, name: str, month: int) -> list[str]:
        """Returns why a line's month was restated, or nothing if it was not."""
        if month not in self._restated.get(name, ()):
            return []
        recipe = self._definitions.recipes.get(name)
        if isinstance(recipe, Balance) and month in recipe.months_at_bank:
            bank = self._definitions.settings.derived[self._described[name].block].actuals
            return [f"{bank}: its balance was added or revised"]
        if (name, month) not in self._found:
            self._found[name, month] = []  # A loop may come back to it.
            found = [*self._direct_causes(name, month), *self._through_parts(name, month)]
            self._found[name, month] = [*dict.fromkeys(found or self._last_resort(name, month))]
        return self._found[name, month]

    def is_an_edit(self, cause: str) -> bool:
        """Returns whether a cause is an edit to a list or a plan, which a close guards against."""
        source = cause.partition(":")[0]
        return source in self._lists or self._kinds.get(source) == "plan"

    def _direct_causes(self, name: str, month: int | None) -> Iterator[str]:
        """Yields the changes to a line's data, formula or cells in a month, or in any if None."""
        block, recipe = self._described[name].block, self._definitions.recipes.get(name)
        settings = self._definitions.settings.derived.get(block)
        if not settings:
            if block in self._kinds and name in self._restated and not self._parts[name]:
                yield from self._of_data(block, month)
            return
        ledger = getattr(recipe, "ledger", None)
        if ledger and month is not None and ledger.start <= month < ledger.origin:
            data = self._reread_causes(settings.actuals or "")
            yield from data or [f"{settings.actuals}: {_CHANGES_OF_KIND['flow']}"]
            return
        if block in self._formulas.redefined:
            yield f"formulas: {block} was changed in the settings"
        if block in self._formulas.reopened:
            yield f"opening: that of {block} was changed in the settings"
        yield from self._rows.read_by(name, month)

    def _of_data(self, block: str, month: int | None) -> list[str]:
        """Returns why a loaded block's line has changed: its settings, its data, or both."""
        data, reread = (
            f"{block}: {_CHANGES_OF_KIND[self._kinds[block]]}",
            self._reread_causes(block),
        )
        # Groups only move money between lines, so they do not explain another total.
        is_only_regrouped = self._reread.get(block) == ["groups"]
        if not reread or (is_only_regrouped and month in self._months_with_other_total(block)):
            return [*reread, data]
        return reread

    def _reread_causes(self, block: str) -> list[str]:
        """Returns a cause for each changed setting that governs how a block's files are read."""
        keys = self._reread.get(block, ())
        return [f"{block}: {key} was changed in the settings" for key in keys]

    def _find_months_with_other_total(self, block: str) -> set[int]:
        """Returns the months in which the changes in a block's lines do not cancel."""
        changes = defaultdict[int, list[float]](list)
        for name, months in self._restated.items():
            if self._described[name].block == block and not self._parts[name]:
                for month, (published, latest) in months.items():
                    changes[month].append(latest - published)
        return {at for at, of in changes.items() if abs(sum(of)) > 1e-9 * max(map(abs, of))}

    def _through_parts(self, name: str, month: int) -> Iterator[str]:
        """Yields the causes of the restated months of a line's parts that this month reads."""
        recipe = self._definitions.recipes.get(name)
        if (ledger := getattr(recipe, "ledger", None)) and ledger.start <= month < ledger.origin:
            return
        back = max((lags[1] for lags in recipe.parts.values()), default=0) if recipe else 0
        for part in filter(self._restated.__contains__, self._parts[name]):
            for earlier in range(month, month - back - 1, -1):
                yield from self.causes(part, earlier)
        if isinstance(recipe, Balance):
            yield from self.causes(name, month - 1)

    def _last_resort(self, name: str, month: int) -> list[str]:
        """Returns the likeliest causes where neither the line nor its parts show a direct one."""
        if rows := self._rows.read_by(name) or self._rows.regrouped(month):
            return rows
        under = sorted(reached([name], self._parts.__getitem__) & self._described.keys())
        if found := [cause for line in under for cause in self._direct_causes(line, None)]:
            return found
        block = self._described[name].block
        block = self._definitions.balance_of.get(block, block)
        if rows := self._rows.regrouped():  # A group has come or gone with its only item.
            return rows
        if (settings := self._definitions.settings.derived.get(block)) and settings.actuals:
            return [f"{settings.actuals}: its figures have changed"]
        return [f"formulas: {block} is worked out otherwise, as after an upgrade or a new setting"]
