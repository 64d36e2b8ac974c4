"""A simulated company's book as plain data, which can be copied, reworded and changed.

A month is a number, counted from January 1970. A formula is a number, or a tuple of an action and
its arguments, such as ("*", ("line", "opex.Crew"), ("cell", "vessel", "premium")).
"""

import re
from calendar import monthrange
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

FUTURES = 20
MONTHS_AHEAD = 52
OPERATORS = ("+", "-", "*", "/", ">", ">=", "<", "<=", "==", "!=", "and", "or")
# The actions whose arguments are names, and no formulas.
LEAVES = ("line", "sum", "cell", "days", "is")


@dataclass
class Series:
    """One line of a market, a ledger or a plan."""

    block: str
    kind: str
    level: float
    first: int = 0
    """The first month of its file."""
    keys: dict = field(default_factory=dict)
    seed: int = 0
    spread: float = 0.0
    scatter: float = 0.1
    """How much its past months differ from its level."""
    moves_with: int | None = None
    """The seed of the series whose past it has followed."""
    covariates: tuple = ()
    outlook: float = 1.0
    """Its forecast, as a multiple of its level."""
    months_late: int = 0
    has_forecast: bool = True
    is_pooled: bool = False
    rate: tuple | None = None
    """For a ledger in another currency: the market, the base rate, and that currency's share."""
    values: float | dict | list | None = None
    """A plan's level, its levels by date, or the months of its file."""
    is_averaged: bool = False

    @property
    def name(self):
        return ".".join([self.block, *self.keys.values()])


@dataclass
class Sheet:
    """A list. Each row has its item's name under "name", and None for an empty cell."""

    columns: list
    rows: list
    defaults: dict = field(default_factory=dict)
    like: str | None = None
    amendments: list = field(default_factory=list)
    """Further rows, each of which has the cells that change on its day under "amended"."""

    def cell(self, row, column):
        return self.defaults.get(column) if row.get(column) is None else row[column]


@dataclass
class Book:
    now: int
    first_month: int = 1
    years: int = 1
    days_gone: int = 0
    """The days of the review's month that its markets and ledgers hold already."""
    series: list = field(default_factory=list)
    lists: dict = field(default_factory=dict)
    bank: dict = field(default_factory=dict)
    """The figures by month of the balance that has actuals: for each item, or else under None."""
    # These are the settings' blocks, but for formulas, which are tuples.
    derived: dict = field(default_factory=dict)
    covenants: dict = field(default_factory=dict)
    targets: dict = field(default_factory=dict)
    adjustments: list = field(default_factory=list)
    scenarios: dict = field(default_factory=dict)
    solve: dict = field(default_factory=dict)
    renamed: dict = field(default_factory=dict)
    earlier: "Book | None" = None
    """The book of the last review, which is also the approved budget of the years that it has."""

    @property
    def start(self):
        """Returns the first month of the fiscal year in progress."""
        return self.now - (self.now - self.first_month + 1) % 12

    @property
    def months(self):
        return range(self.start, self.start + 12 * self.years)

    @property
    def fiscal_years(self):
        """Returns the months of each budgeted year, by the calendar year in which it ends."""
        return {day_in(first + 11).year: range(first, first + 12) for first in self.months[::12]}

    def bank_figures(self, item):
        return {
            month: figure for month, figure in self.bank.get(item, {}).items() if month < self.now
        }

    def lines_of(self, block):
        return [series for series in self.series if series.block == block]

    def blocks_read(self, block):
        """Returns the names of the blocks that a derived block or a covenant names."""
        names = [*block.get("add", ()), *block.get("subtract", ()), block.get("actuals")]
        names += [part[1] for part in parts(block.get("formula", 0)) if is_a(part, "line", "sum")]
        return {name.split(".")[0] for name in names if name}

    def blocks_under(self, block):
        """Returns the names of all the blocks that a derived block or a covenant is built on."""
        found, waiting = set(), list(self.blocks_read(block))
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.blocks_read(self.derived.get(name, {}))
                waiting += [series.rate[0] for series in self.lines_of(name) if series.rate]
        return found


@lru_cache(maxsize=4096)
def plain(name):
    return re.sub(r"[\s_]", "", name).lower()


def day_in(month, day=1):
    """Returns that day of the month, or its last if it has fewer."""
    year, number = 1970 + month // 12, month % 12 + 1
    return date(year, number, min(day, monthrange(year, number)[1]))


def month_of(day):
    return 12 * (day.year - 1970) + day.month - 1


def is_a(formula, *actions):
    return isinstance(formula, tuple) and formula[0] in actions


def arguments(formula):
    """Returns the formulas that a formula works on. The months of a lag are not among them."""
    if not isinstance(formula, tuple) or formula[0] in LEAVES:
        return ()
    return formula[1:2] if formula[0] in ("lag", "trailing") else formula[1:]


def with_arguments(formula, new):
    new = tuple(new)
    return (formula[0], *new, *formula[1 + len(new) :]) if new else formula


def parts(formula):
    """Yields every part of a formula, each after its own parts."""
    for argument in arguments(formula):
        yield from parts(argument)
    yield formula


def written(formula):
    """Returns a formula as the settings hold it."""
    match formula:
        case ("line", name):
            return name if re.fullmatch(r"[\w.]+", name) else f'"{name}"'
        case ("sum", name):
            return f'sum("{name}")'
        case ("sum", name, key, item):
            return f'sum({name}, {key} = "{item}")'
        case ("cell", sheet, column):
            return f"{sheet}.{column}"
        case ("days", sheet):
            return f"{sheet}.days"
        case ("is", sheet, column, word):
            return f'({sheet}.{column} == "{word}")'
        case ("comment", part):
            return f"(  # was: price / 2 + 'fee\n{written(part)})"
        case (operator, left, right) if operator in OPERATORS:
            return f"({written(left)} {operator} {written(right)})"
        case (function, *given):
            return f"{function}({', '.join(map(written, given))})"
    return repr(formula)


def described(book):
    """Yields a line of text for each series, row and setting, for a person to read."""

    def short(value):
        return re.sub(r"datetime.date\((\d+), (\d+), (\d+)\)", r"\1-\2-\3", str(value))

    yield f"{day_in(book.now, 1 + book.days_gone)}: {book.years} years from {day_in(book.start)}"
    for series in book.series:
        usual = vars(Series("", "", 0.0, seed=series.seed, keys=series.keys))
        odd = {key: value for key, value in vars(series).items() if value != usual[key]}
        yield short(f"{series.name} {odd | {'first': day_in(series.first)}}")
    yield from (f"bank {item} {figures}" for item, figures in book.bank.items())
    for name, sheet in book.lists.items():
        yield f"{name} {sheet.defaults} like {sheet.like}"
        yield from (short(f"{name} {row}") for row in sheet.rows + sheet.amendments)
    for blocks in (book.derived, book.covenants, book.targets, book.scenarios, book.solve):
        for name, block in blocks.items():
            formula = {"formula": written(block["formula"])} if "formula" in block else {}
            yield short(f"{name} {block | formula}")
    yield from map(short, book.adjustments)
    yield from (f"earlier: {line}" for line in (described(book.earlier) if book.earlier else ()))


@lru_cache(maxsize=256)
def _noise(seed):
    return np.random.default_rng(seed).uniform(-1, 1, 240)


def booked(series, until):
    """Returns a market's or a ledger's months before `until`, which are alike in every review."""
    noise = _noise(series.seed)
    if series.moves_with is not None:
        noise = 0.9 * _noise(series.moves_with) + 0.1 * noise
    return series.level * (1 + series.scatter * noise[np.arange(series.first, until) % 240])


def paid_so_far(series, book):
    """Returns the share of the review's month that a series has seen, and what that part holds."""
    if series.kind == "plan" or series.months_late:
        return 0.0, 0.0
    seen = book.days_gone / day_in(book.now, 31).day
    return seen, 0.8 * seen * series.level


def futures(series, book):
    """Returns a market's or a ledger's futures: a row each, from its first open month on."""
    steps = np.random.default_rng(series.seed).normal(size=(FUTURES, MONTHS_AHEAD))
    paths = series.level * series.outlook * np.exp(series.spread * steps.cumsum(axis=1))
    seen, paid = paid_so_far(series, book)
    paths[:, 0] = paid + (1 - seen) * paths[:, 0]
    return paths
