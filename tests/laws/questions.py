"""The generator's steps that put views, limits and questions to a book whose lines are made."""

from functools import cache
from math import isfinite

from tests.laws.book import day_in, futures, plain
from tests.laws.evaluator import Evaluator, Given
from tests.laws.figures import EVERY, Figures
from tests.laws.formulas import Formulas


def random_change(random, book):
    """Returns a name of some lines, an action, and an amount that suits them."""
    formulas = Formulas(random, book)
    kind = random.choice(["flow", "flow", "index"])
    name, action = formulas.name(kind), random.choice(["set", "add", "multiply"])
    name = f"{name}.*" if name == "opex" and random.happens(0.2) else name
    size = 100 if kind == "flow" and action != "multiply" else 1
    return name, action, size * random.number(-0.4 if action == "add" else 0.3, 2)


def adjustments(random, book):
    while random.happens(0.3):
        name, action, amount = random_change(random, book)
        first, last = sorted([random.day(book, before=0), random.day_to_come(book)])
        until = {"to": last} if random.happens(0.5) else {}
        book.adjustments.append({"series": name, "from": first, **until, action: amount})


def _one_future(book):
    """Returns the book's figures, from which limits are set so that odds are neither 0 nor 1."""
    by_name = {plain(series.name): series for series in book.series}
    given = Given(cache(lambda line: futures(by_name[line], book).tolist()))
    return Figures(Evaluator(book, given))


def _near(figure):
    """Returns a number near the figure, which no future equals."""
    return float(f"{figure:.3g}") + 0.00137 if isfinite(figure) else 1.00137


def goals(random, book):
    figures, formulas = _one_future(book), Formulas(random, book)
    while random.happens(0.4):
        name = formulas.name(random.choice(["flow", "flow", "flow", "index"]))
        years = book.fiscal_years.items()
        book.targets[name] = {n: _near(figures.in_futures(name, year, [0])) for n, year in years}
    for name, block in book.derived.items():
        if block.get("kind") == "balance" and random.happens(0.7):
            line = next(iter(figures.lines.items.get(name) or [name]))
            months = range(book.now, book.months.stop)
            block["floor"] = _near(min(figures.evaluator.value(line, m, 0) for m in months))


def covenants(random, book):
    while random.happens(0.35):
        name, every = f"covenant{len(book.covenants)}", random.choice(list(EVERY))
        book.covenants[name] = {"formula": Formulas(random, book).covenant(), "every": every}
        limit = _near(_one_future(book).covenant(name, book.months[-1], 0))
        if random.happens(0.2):
            limit = {random.day(book): limit, day_in(book.months.stop - 2): 1.1 * limit}
        book.covenants[name][random.choice(["at_least", "at_most"])] = limit


def random_scenario(random, book):
    scenario = {}
    for _ in range(random.choice([1, 1, 2])):
        sheets = [(name, sheet) for name, sheet in book.lists.items() if sheet.rows]
        if sheets and random.happens(0.35):
            key, sheet = random.choice(sheets)
            row = random.choice(sheet.rows)
            number = "value" if key == "vessel" else "rate"
            action, column, value = random.choice(
                [
                    ("set", "end", max(random.day_to_come(book), row["start"])),
                    ("set", number, random.number(1, 5)),
                    *[("multiply", number, 1.25)] * isinstance(row[number], float),
                ]
            )
            name = f"{key}.{row['name']}.{column}"
        else:
            name, action, value = random_change(random, book)
            value = {random.day_to_come(book): value} if random.happens(0.3) else value
        scenario.setdefault(action, {})[name] = value
    return scenario


def scenarios(random, book):
    if random.happens(0.2):
        book.scenarios["what_if"] = random_scenario(random, book)


def random_question(random, book):
    """Returns a question that lacks what it asks for, or None if nothing can be varied."""
    totals = [name for name in book.derived if not name.startswith("price")]
    about, name = random.choice(
        [*(("series", name) for name in totals), *(("covenant", c) for c in [*book.covenants] * 3)]
    )
    under = book.blocks_under((book.covenants if about == "covenant" else book.derived)[name])
    levels = {s.name: s.level for s in book.series if s.block in under and s.kind != "flow"}
    for row in book.lists["charter"].rows[:1] if "charter" in book.lists else ():
        levels[f"charter.{row['name']}.rate"] = 2.0
    if not levels:
        return None
    vary, year = random.choice(sorted(levels)), random.choice(list(book.fiscal_years))
    between = (0.0, float(f"{random.uniform(1.5, 5) * levels[vary]:.2g}"))
    return {"vary": vary, "between": between, about: name, "fiscal_year": year}


def questions(random, book):
    if random.happens(0.06) and (question := random_question(random, book)):
        figures, months = _one_future(book), book.fiscal_years[question["fiscal_year"]]
        if name := question.get("series"):
            figure = figures.in_futures(name, months, [0])
        else:
            figure = figures.covenant(question["covenant"], months[-1], 0)
        has_odds = not name or name in book.targets
        wanted = {"breach_at_most": 0.2} if has_odds and random.happens(0.6) else None
        book.solve["question"] = question | (wanted or {"expected": _near(figure)})
