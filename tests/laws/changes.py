"""Copies of a book that differ from it in one known way."""

from copy import deepcopy
from dataclasses import replace
from datetime import date

from tests.laws.book import day_in
from tests.laws.formulas import SEGMENTS


def bare(book):
    """Returns a copy without scenarios, questions or an earlier review."""
    return deepcopy(replace(book, scenarios={}, solve={}, earlier=None))


def unrelated(book):
    """Returns a copy in which no series' forecast leans on another's.

    Related markets, responses and reconciliation are statistical. With them, a change to one series
    rightly moves others. A flat past relates to nothing.
    """
    book = deepcopy(book)
    for series in book.series:
        series.scatter, series.is_pooled, series.covariates = 0.0, False, ()
    return book


def amended_on_first_days(book):
    """Returns a copy in which each amendment holds from the first of its month."""
    book = deepcopy(book)
    for each in filter(None, (book, book.earlier)):
        for row in (row for sheet in each.lists.values() for row in sheet.amendments):
            row["amended"] = row["amended"].replace(day=1)
    return book


def as_of_months_before(book, months):
    """Returns the book as an earlier review had it. That lacks the series which begin later."""
    book = bare(book)
    book.now -= months
    for series in book.series:
        if series.kind != "plan" and series.first >= book.now - series.months_late:
            series.first, series.has_forecast = book.now - series.months_late - 1, False
    book.years = min(book.years + (months > 0), 2)
    return book


def changed(random, book):
    """Returns a copy with one change, and the name of the cause that this should give."""
    book = deepcopy(book)
    while not (cause := random.choice(CHANGES)(random, book)):
        pass
    return book, cause


def another_forecast(random, book):
    series = random.choice([series for series in book.series if series.kind != "plan"])
    if random.happens(0.8):
        series.outlook *= random.choice([0.7, 1.2])
    else:
        series.spread += 0.05
    return series.block


def another_plan(random, book):
    if not (plans := [series for series in book.series if series.kind == "plan"]):
        return None
    series = random.choice(plans)
    if isinstance(series.values, dict):
        series.values[random.day(book)] = 1.7 * series.level
    elif isinstance(series.values, list):
        series.values = [1.3 * value for value in series.values]
    else:
        series.values *= 1.3
    return series.block


def another_cell(random, book):
    if not (keys := [key for key, sheet in book.lists.items() if sheet.rows]):
        return None
    sheet = book.lists[key := random.choice(keys)]
    row, column = random.choice(sheet.rows), random.choice(sheet.columns)
    if column == "start":
        row[column] = min(random.day(book), row["end"] or date.max)
    elif column == "end":
        row[column] = None if row[column] else max(random.day(book), row["start"])
    elif column == "vessel":
        row[column] = random.choice(book.lists["vessel"].rows)["name"]
    else:
        row[column] = random.choice(SEGMENTS) if column == "segment" else random.number(1, 4)
    return key


def another_row(random, book):
    if not book.lists:
        return None
    sheet, vessels = book.lists[key := random.choice(sorted(book.lists))], book.lists["vessel"].rows
    row = {"name": f"New {key} {len(sheet.rows)}", "start": random.day(book), "end": None}
    if key == "vessel":
        sheet.rows.append(row | {"segment": random.choice(SEGMENTS), "premium": 1.1, "value": 5.0})
    elif vessels:
        sheet.rows.append(row | {"vessel": random.choice(vessels)["name"], "rate": 2.2})
    return key if vessels else None


def fewer_rows(random, book):
    if not book.lists:
        return None
    sheet = book.lists[key := random.choice(sorted(book.lists))]
    chartered = {row["vessel"] for row in getattr(book.lists.get("charter"), "rows", ())}
    free = [row for row in sheet.rows if row["name"] not in chartered]
    gone = free[: random.choice([1, 3])]
    sheet.rows = [row for row in sheet.rows if row not in gone]
    names = {row["name"] for row in gone}
    sheet.amendments = [row for row in sheet.amendments if row["name"] not in names]
    return key if gone else None


def another_amendment(random, book):
    if not (keys := [key for key, sheet in book.lists.items() if sheet.rows]):
        return None
    sheet = book.lists[key := random.choice(keys)]
    row, day = random.choice(sheet.rows), random.day(book)
    column = random.choice([name for name in sheet.columns if name not in ("start", "vessel")])
    cell = random.choice(SEGMENTS) if column == "segment" else random.number(1, 4)
    cell = max(random.day(book, after=6), day, row["start"]) if column == "end" else cell
    sheet.amendments.append({"name": row["name"], "amended": day, column: cell})
    return key


def another_adjustment(random, book):
    if book.adjustments and random.happens(0.4):
        book.adjustments.pop(random.randrange(len(book.adjustments)))
    else:
        flows = [name for name, block in book.derived.items() if block.get("kind") == "flow"]
        name = random.choice([*flows, *(series.block for series in book.series)])
        change = random.choice([{"multiply": 1.15}, {"add": 0.5}, {"set": 2.5}])
        book.adjustments.append({"series": name, "from": day_in(book.now + 1), **change})
    return "adjustments"


def another_bank_figure(random, book):
    if not (known := [(item, month) for item in book.bank for month in book.bank_figures(item)]):
        return None
    item, month = random.choice(known)
    book.bank[item][month] += 77
    return "bank"


def another_formula(random, book):
    block = book.derived[random.choice(sorted(book.derived))]
    if "formula" in block:
        block["formula"] = ("*", block["formula"], 1.25)
    elif "opening" in block and random.happens(0.6):
        block["opening"][max(block["opening"])] = random.number(0, 3000)
        return "opening"
    else:
        block["add"], block["subtract"] = block["subtract"], block["add"]
    return "formulas"


CHANGES = (
    another_forecast,
    another_forecast,
    another_plan,
    another_cell,
    another_amendment,
    another_row,
    fewer_rows,
    another_adjustment,
    another_bank_figure,
    another_formula,
)
