"""What must hold within any one review. These cost little, so every review has them."""

from collections import defaultdict
from math import isfinite

import numpy as np

from forecasting.budget.periods import Period
from tests.laws.book import is_a, month_of, plain
from tests.laws.lines import Lines
from tests.laws.review import Review


class Broken(AssertionError):
    """A book breaks a law. `kind` is the same for all books that break it in the same way."""

    def __init__(self, law, kind, *details):
        super().__init__(f"{law}: {kind}: {' | '.join(map(str, details))}")
        self.law, self.kind = law, kind


def require(holds, law, kind, *details):
    if not holds:
        raise Broken(law, kind, *details)


def is_number(figure):
    return figure is not None and isfinite(figure)


def are_close(one, other, share=1e-7):
    """Returns whether two figures are equal but for rounding, or both are withheld."""
    if not (is_number(one) and is_number(other)):
        return is_number(one) == is_number(other)
    return abs(one - other) <= share * max(abs(one), abs(other), 10)


def reviewed(book, earlier=None):
    """Returns a book's review, or raises `Broken` if that fails a check."""
    review = Review(book, earlier)
    for check in (periods_are_whole_or_explained, totals_agree, means_lie_within, causes_add_up):
        check(review)
    balances_reconcile(review)
    return review


def periods_are_whole_or_explained(review):
    book, years = review.book, review.rows("budget_totals")
    for line, name in review.ids.items():
        outlook = review.company.budget.lines.get(name)
        for number, year in book.fiscal_years.items():
            row = years.get((line, number), {})
            if not is_number(row.get("mean")):
                is_judged = is_number(row.get("probability_above_target"))
                require(outlook.ratio or not is_judged, "unknown", "odds of no figure", row)
                has_reason = outlook.ratio or review.warnings(check="withheld")
                require(has_reason, "unknown", "a year is withheld in silence", line, number)
            elif not outlook.ratio:
                means = [review.month(line, month).get("mean") for month in year]
                means = means[-1:] if outlook.aggregation == "end" else means
                require(all(map(is_number, means)), "unknown", "a year lacks months", line, number)
                whole = sum(means) / (12 if outlook.aggregation == "mean" else 1)
                require(are_close(whole, row["mean"]), "totals", "months and year", line, number)
    for name in book.derived:
        is_shown = plain(name) in review.ids or plain(name) in review.left_out
        has_no_total = "each" in book.derived[name] and book.derived[name].get("kind") == "index"
        require(is_shown or has_no_total, "unknown", "a line is gone in silence", name)


def totals_agree(review):
    """Checks each total against its items, and against the same lines totalled by another key."""
    book, lines = review.book, Lines(review.book)
    means = {
        line: {month: review.month(line, month).get("mean") for month in book.months}
        for line in review.ids
    }
    adjusted = {adjustment["series"].split(".")[0] for adjustment in book.adjustments}

    def require_total(total, parts, kind):
        for day, mean in means[total].items() if all(part in means for part in parts) else ():
            figures = [means[part].get(day) for part in parts]
            if is_number(mean) and all(map(is_number, figures)):
                require(are_close(mean, sum(figures)), "totals", kind, total, day, mean, figures)

    for name, block in book.derived.items():
        if lines.kind(name) == "index" or name not in means:
            continue
        if "each" in block:
            made = review.company.definitions.families.by_name[name].lines
            require_total(name, [line for line in means if review.ids[line] in made], "items")
        added = [block["formula"][1]] if is_a(block.get("formula"), "line") else block.get("add")
        is_plain = not {"opening", "actuals"} & block.keys() and not block.get("subtract")
        if added and len(added) == 1 and is_plain and name not in adjusted and "each" in block:
            (part,) = added
            if block["each"] in lines.keys_of(part) and lines.kind(part) != "index":
                loaded = review.company.definitions.loaded
                parts = [plain(line) for line, series in loaded.items() if series.block == part]
                require_total(name, parts or [part], "another key")


def balances_reconcile(review):
    """Checks that a balance's published parts lead from each month's end to the next."""
    parts = defaultdict(dict)
    for row in review.budget.tables.records("series_parts"):
        parts[plain(row["series_id"])][plain(row["part"])] = row.get("sign")
    for balance in map(plain, review.company.definitions.balance_of.values()):
        signs = parts[balance]
        is_running = (
            any(".unreconciled" in part for part in signs) and signs.keys() <= review.ids.keys()
        )
        for month in review.book.months[1:] if is_running else ():
            ends = [review.month(balance, at).get("mean") for at in (month - 1, month)]
            moves = [review.month(part, month).get("mean") for part in signs]
            if all(map(is_number, (*ends, *moves))):
                closing = ends[0] + np.dot(moves, [*signs.values()])
                require(are_close(closing, ends[1], 1e-6), "totals", "a balance", balance, month)


def means_lie_within(review):
    for table, length in (("budget_totals", 12), ("budget_months", 1)):
        by_line = defaultdict(list)
        for row in review.rows(table).values():
            if is_number(row["mean"]):
                by_line[row["series_id"]].append(row)
        for name, rows in by_line.items():
            periods = [Period(month_of(row["period_start"]), length) for row in rows]
            paths = review.company.budget.lines.get(name).totals(periods)
            paths = np.where(np.isfinite(paths), paths, np.nan)
            means = np.array([row["mean"] for row in rows])
            slack = 1e-9 * np.maximum(np.abs(means), 1)
            within = (np.fmin.reduce(paths) <= means + slack) & (
                means - slack <= np.fmax.reduce(paths)
            )
            require(within.all(), "totals", "a mean is beyond its futures", name, table)


def causes_add_up(review):
    explained = defaultdict(list)
    for (line, year, _), row in review.rows("variance_causes").items():
        explained[line, year].append(row["amount"])
    for (line, year, period, _), row in review.rows("budget_variance").items():
        if period == "year" and is_number(row["variance"]):
            total = row["approved"] + sum(amounts := explained[line, year])
            require(are_close(total, row["latest"], 1e-6), "causes", "their sum", row, amounts)


def require_same_rows(law, table, one, other, columns=None):
    """Raises `Broken` unless the second rows have each of the first, with the same figures."""
    for key, row in one.items():
        if key not in other:  # A row that withholds its figure says the same as none.
            is_withheld = "median" in row and not is_number(row["median"])
            require(is_withheld, law, f"{table} lacks a row", key)
            continue
        for column in columns or row:
            figures = row.get(column), other[key].get(column)
            if any(isinstance(figure, float) for figure in figures):
                require(are_close(*figures), law, f"{table} differs", key, column, *figures)
