"""Writes each total as the lines that it adds up in the end, so that totals can be compared.

A workbook may give the crew's cost for all ships, where the model adds up ship by ship.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.families import Family
from forecasting.budget.formulas.parsing import Node, parse
from forecasting.budget.formulas.wording import simplified
from forecasting.budget.imported.placing import Place, place_of
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum
from forecasting.budget.settings import matching
from forecasting.errors import ModelError
from forecasting.names import plain_item
from forecasting.series.calendar import Floats

Terms = dict[str, Floats]
"""Lines that are no sums, with how often each counts in each month of the year."""

_ONCE = np.ones(12)


class Sums:
    """Expands any line into its terms, and finds the workbook's figures that a total includes.

    A place is the line, or the total of lines, that a figure of the workbook stands for.
    """

    def __init__(self, definitions: Definitions, year: Period, places: Iterable[Place]) -> None:
        self._definitions, self._year = definitions, year
        self._places = {place.name: place for place in places}
        self.blocks = {place.block for place in self._places.values()}
        """The blocks that the workbook has any line for."""
        self.place = cache(self._place)
        self.terms, self._model_terms = cache(self._terms), cache(self._find_model_terms)
        self._sign_in_block, self._blocks_in = cache(self._find_sign), cache(self._find_blocks)
        self.unmodelled = {
            name: place
            for name, place in self._places.items()
            if place.lacking or not self._model_terms(name)
        }
        """The places that the model has no line for, as the hire of a ship with no charter."""
        self.order = sorted(self._places, key=self._size)
        """The workbook's places, each before any that can include it."""
        self._rank = {name: rank for rank, name in enumerate(self.order)}
        self._holders: dict[str, list[str]] = {}
        for name in self.order:
            for term in self.terms(name):
                self._holders.setdefault(term, []).append(name)

    def _place(self, name: str) -> Place:
        if name in self._definitions.unnamed:
            return Place(name, name, self._definitions.aggregations[name])
        return self._places.get(name) or place_of(name, self._definitions)

    def recipe(self, name: str) -> Recipe | None:
        """Returns the recipe of a derived line, or of a total that only the workbook names."""
        definitions = self._definitions
        if name in definitions.recipes or name in definitions.kinds:
            return definitions.recipes.get(name)
        with suppress(ModelError):
            if definitions.resolve(name).family:
                return definitions.subtotal(name)
        return None

    def terms_of(self, total: Sum) -> Terms:
        """Returns the terms of a sum, without the places that the model has no line for."""
        terms: Terms = {}
        for part, sign in total.signs.items():
            weight = sign * total.share_of(part, self._year) if part in total.shares else sign
            for term, times in self._model_terms(part).items():
                terms[term] = terms.get(term, 0) + weight * times
        return {term: times for term, times in terms.items() if times.any()}

    def flows_of(self, name: str, balance: Balance) -> Terms:
        """Returns the terms of a balance's flows, with any places that the model lacks."""
        place = self.place(name)
        signs = {
            other: self._sign_in_parts(place.block, other)
            for other in self.unmodelled
            if self._belongs(other, place)
        }
        lacked = {other: sign * _ONCE for other, sign in signs.items() if sign}
        return self.terms_of(balance.flows) | lacked

    def places_within(self, name: str, terms: Terms) -> Iterator[tuple[str, Floats]]:
        """Yields each other place that a total includes in full, with its multiple in each month.

        Places of the total's block come first, and then the largest. `terms` are the total's. They
        are read anew for each place, so the caller may take some out.
        """
        rank, block = self._rank.get(name, len(self._rank)), self.place(name).block
        holders = {holder for term in terms for holder in self._holders.get(term, ())}
        candidates = [
            inner
            for inner in sorted(holders, key=self._rank.__getitem__, reverse=True)
            if self._rank[inner] < rank and not self._is_split_finer(name, inner)
            if block not in self._blocks_in(self._places[inner].block)
        ]
        added = {block, *self._blocks_in(block)}
        parts = {each for each in candidates if each in terms or self._places[each].block in added}
        in_parts = {term for part in parts for term in self.terms(part)}
        for inner in sorted(candidates, key=lambda each: self._places[each].block != block):
            # Some other total of the same lines counts only where the total's parts are not given.
            is_needed = inner in parts or not in_parts.issuperset(self.terms(inner))
            if is_needed and (times := _times_within(self.terms(inner), terms)) is not None:
                yield inner, times

    def smallest_holding(self, term: str) -> str | None:
        """Returns the workbook's smallest total that includes a line, within the line's block."""
        block = self.place(term).block
        holders = (name for name in self._holders.get(term, ()) if name != term)
        return next((name for name in holders if self._places[name].block == block), None)

    def whole_parts(self, name: str) -> dict[str, float]:
        """Returns the parts of a total with their signs, if it and they are all whole blocks."""
        block = self._definitions.settings.derived.get(name)
        signs: dict[str, float] = {}
        for sign, part in self._signed_parts(name) if block and not block.each else ():
            signs[part] = signs.get(part, 0) + sign
        return signs if all(part in self._definitions.kinds for part in signs) else {}

    def _size(self, name: str) -> tuple[int, int, int, str]:
        """Returns a key that sorts each place before any place that can include it."""
        place = self._places[name]
        return len(self.terms(name)), len(self._blocks_in(place.block)), -len(place.items), name

    def _is_split_finer(self, name: str, inner: str) -> bool:
        """Returns whether `name` is for one item of a key that the place `inner` sums over."""
        place = self._places[inner]
        family = self._definitions.families.by_name.get(place.block)
        keys = family.keys - self._definitions.keys.with_coarser(place.items) if family else set()
        return not keys.isdisjoint(self.place(name).items)

    def _terms(self, name: str) -> Terms:
        """Returns a line's terms, with the places that it would include if the model had them."""
        if name in self.unmodelled:
            return {name: _ONCE}
        signs = ((other, self._sign_of(self.place(name), other)) for other in self.unmodelled)
        return self._model_terms(name) | {other: sign * _ONCE for other, sign in signs if sign}

    def _find_model_terms(self, name: str) -> Terms:
        """Returns a line's terms in today's model. A line that is no sum is its only term."""
        recipe = self.recipe(name)
        if isinstance(recipe, Formula) and recipe.aggregation != "mean" and not recipe.actuals:
            signs = signs_in(recipe.tree)
            recipe = recipe if signs is None else Sum(signs, recipe.aggregation)
        if not isinstance(recipe, Sum) or name in self._definitions.ratios:
            return {name: _ONCE}
        # Items that each add a line of the whole company would seem to hold one another's figures.
        family = self._definitions.families.of_line.get(name)
        if family and family.name in self.blocks and self._is_given_by_item(name, family):
            (key,), items_of = family.split_keys, self._definitions.families.items_of
            parts = (term for part in recipe.signs for term in self._model_terms(part))
            if any(items_of(part).get(key) != items_of(name)[key] for part in parts):
                return {name: _ONCE}
        return self.terms_of(recipe)

    def _is_given_by_item(self, name: str, family: Family) -> bool:
        """Returns whether the workbook has a figure for an item's line, or for its group's."""
        return any(
            all(name in family.ever_having(*pair) for pair in place.items.items())
            for place in self._places.values()
            if place.block == family.name and place.items
        )

    def _belongs(self, unmodelled: str, total: Place) -> bool:
        """Returns whether an amount that the model lacks belongs to every item of a total."""
        place = self.unmodelled[unmodelled]
        owners = self._definitions.keys.belongings(place.items)
        return place.aggregation != "mean" and all(
            plain_item(owners.get(key, "")) == plain_item(item) for key, item in total.items.items()
        )

    def _sign_of(self, total: Place, unmodelled: str) -> float:
        """Returns how often a total would count a line that the model lacks, if it had it."""
        is_within = self._belongs(unmodelled, total)
        return self._sign_in_block(total.block, unmodelled) if is_within else 0

    def _find_sign(self, block_name: str, unmodelled: str) -> float:
        """Returns how often a whole block would count a line that the model lacks."""
        if block_name == self.unmodelled[unmodelled].block:
            return 1
        block = self._definitions.settings.derived.get(block_name)
        is_total = block and not block.runs_on and not block.actuals
        return self._sign_in_parts(block_name, unmodelled) if is_total else 0

    def _find_blocks(self, block_name: str) -> set[str]:
        """Returns the blocks that a total adds up, directly or not."""
        block = self._definitions.settings.derived.get(block_name)
        names = (
            (part for _, part in self._signed_parts(block_name))
            if block and not block.runs_on
            else ()
        )
        blocks = {self.place(part).block for part in names if "*" not in part}
        return blocks.union(*map(self._blocks_in, blocks))

    def _signed_parts(self, block_name: str) -> list[tuple[float, str]]:
        """Returns the names that a block adds and subtracts. Most formulas have none."""
        block = self._definitions.settings.derived[block_name]
        if block.formula:
            signs = signs_in(simplified(parse(block.formula))) or {}
            return [(sign, part) for part, sign in signs.items()]
        return [(1.0, part) for part in block.add] + [(-1.0, part) for part in block.subtract]

    def _sign_in_parts(self, block_name: str, unmodelled: str) -> float:
        """Returns how often a block's parts together would count a line that the model lacks."""
        return sum(
            sign * (matching(part, [unmodelled]) == [unmodelled])
            if "*" in part
            else sign * self._sign_of(self.place(part), unmodelled)
            for sign, part in self._signed_parts(block_name)
        )


def _times_within(inner: Terms, outer: Terms) -> Floats | None:
    """Returns the multiple of the inner total that the outer one includes, by month.

    It is None if the outer total does not include all of the inner one.
    """
    if not inner.keys() <= outer.keys():
        return None
    if len(inner) == 1 and (only := next(iter(inner.items())))[1] is _ONCE:
        return outer[only[0]]
    places_within, outside = np.array([*inner.values()]), np.array([outer[term] for term in inner])
    if (places_within != places_within[:, :1]).any():
        # Its ships come or go. All of its figure counts, if the outer total always has them.
        place = np.unravel_index(np.abs(places_within).argmax(), places_within.shape)
        count = np.ceil(abs(outside[place]) - 1e-9) / np.ceil(abs(places_within[place]) - 1e-9)
        held = (times := count * np.sign(outside[place] * places_within[place])) * places_within
        return times * _ONCE if times and (held * (outside - held) >= -1e-9).all() else None
    largest, months = np.abs(places_within).argmax(axis=0), np.arange(12)
    weights = places_within[largest, months]
    by_month = outside[largest, months] / weights
    return by_month if np.allclose(outside, by_month * places_within) else None


def signs_in(node: Node) -> dict[str, float] | None:
    """Returns each series' sign in a formula that only adds and subtracts, and else None."""
    if node.action == "series":
        return {node.text: 1.0}
    if node.action == "nothing" or (node.action == "number" and not node.number):
        return {}
    if node.action == "*" and len(node.arguments) == 2:
        factor, other = sorted(node.arguments, key=lambda side: side.action != "number")
        if factor.action != "number" or abs(factor.number) != 1:
            return None
        parts = [(factor.number, other)]
    elif node.action in ("+", "-"):
        parts = [
            (-1.0 if place and node.action == "-" else 1.0, part)
            for place, part in enumerate(node.arguments)
        ]
    else:
        return None
    signs: dict[str, float] = {}
    for sign, part in parts:
        if (inner := signs_in(part)) is None:
            return None
        for name, times in inner.items():
            signs[name] = signs.get(name, 0) + sign * times
    return signs
