"""The laws that every book obeys. Each takes a book and dice, and raises `Broken` if it fails."""

from copy import deepcopy

import numpy as np

from forecasting.budget.analyses.covenants import covenant_rows, dates_to_test
from forecasting.budget.analyses.totals import scenario_rows
from forecasting.budget.company import Assumption
from forecasting.budget.periods import Period
from forecasting.errors import ModelError
from tests.laws.book import day_in, plain
from tests.laws.changes import amended_on_first_days, bare, changed, unrelated
from tests.laws.checks import are_close, is_number, require, require_same_rows, reviewed
from tests.laws.lines import Lines, with_coarser
from tests.laws.questions import random_question, random_scenario
from tests.laws.review import ROW_KEYS
from tests.laws.rewording import reworded
from tests.laws.scenarios import with_scenario_made

_FINE_GRID = 200


def wording_does_not_matter(book, random):
    # A named part is shared by days before the rest of the formula reads it, as the manual says.
    review = reviewed(book := amended_on_first_days(book))
    other = reviewed(reworded(random, book), review.earlier)
    # A subtotal is only made if a branch that is taken reads it.
    subtotals = [set(map(plain, of.company.definitions.subtotals)) for of in (review, other)]
    extra = (other.book.derived.keys() - book.derived.keys()) | (subtotals[0] ^ subtotals[1])
    for table in ROW_KEYS:
        rows, others = (
            {
                at: row
                for at, row in of.rows(table).items()
                if not extra & {at[0], at[0].split(".")[0]}
            }
            for of in (review, other)
        )
        if table == "budget_drivers":  # Which ledgers count as volumes is a guess from the wording.
            rows, others = (
                {at: of[at] for at in rows.keys() & others.keys()} for of in (rows, others)
            )
        # A question about a constant is refused if that is plain to see, and else has no level.
        if table == "solutions" and "not built on" in str(review.warnings() + other.warnings()):
            continue
        require_same_rows("wording", table, rows, others)
        require_same_rows("wording", table, others, rows)


def unknown_is_not_zero(book, random):
    """Takes some data away. Each figure then stays as it was, or is withheld, or has a warning."""
    book = unrelated(bare(book))
    for block in book.derived.values():  # A misfit is learnt from whatever months there are.
        block |= {"misfit": False} if {"actuals", "formula"} <= block.keys() else {}
    whole, short = reviewed(book), deepcopy(book)
    block = random.choice(_LOSSES)(random, short, whole) or _lose_forecast(random, short)
    review = reviewed(short)
    for series in short.series:
        is_shown = plain(series.name) in review.ids
        require(series.has_forecast == is_shown, "unknown", "a figure with no data", series.name)
    for table in ("budget_months", "budget_quarters", "budget_totals", "covenant_tests"):
        for key, row in review.rows(table).items():
            name = key[0].split(".")[0]
            if not (before := whole.rows(table).get(key)):
                continue
            for column in _STANDING.get(table, _STANDING["budget_totals"]):
                figures = row.get(column), before.get(column)
                if is_number(figures[0]) and is_number(figures[1]):
                    is_sound = are_close(*figures) or _is_warned(review, whole, table, name, block)
                    require(is_sound, "unknown", f"{table} moved", block, key, column)
    for name, day in whole.rows("covenant_tests").keys() - review.rows("covenant_tests").keys():
        require(review.warnings(name), "unknown", "a test is lost in silence", name, day)


_STANDING = {
    "budget_totals": ("mean", "median", "probability_above_target"),
    "covenant_tests": ("mean", "point", "probability_of_breach"),
}


def _is_warned(review, whole, table, name, block):
    """Returns whether a figure that has moved is flagged, for the block that lacks data."""
    book = review.book
    under = {name} | book.blocks_under(book.derived.get(name) or book.covenants.get(name, {}))
    looking_back = {text for line in under for text in review.warnings(line, "looks_back")}
    if looking_back - set(whole.warnings()) or block in book.derived:
        return looking_back
    if not all(series.has_forecast for series in book.lines_of(block)):
        if any(block in text for line in under for text in review.warnings(line, "rate")):
            return True
        if any("no forecast" in text for text in review.warnings(check="adjustment")):
            return True  # An amount cannot be shared out among lines of unknown size.
        # A new item borrows only from the peers that are left.
        remarks = whole.budget.remarks.values()
        if block in under and any("borrow" in remark for remark in remarks):
            return True
    if table == "covenant_tests":
        return any(block in text for text in review.warnings(name) + review.warnings(block))
    # The manual says that a plan is zero before its first date.
    return book.lines_of(block)[0].kind == "plan" or review.warnings(block, "part_year")


def _lose_forecast(random, book, _=None):
    series = random.choice([series for series in book.series if series.kind != "plan"])
    series.has_forecast = False
    return series.block


def _lose_early_prices(random, book, _):
    series = random.choice([series for series in book.series if series.kind == "index"])
    last = book.now - series.months_late - 1
    series.first = max(series.first, random.randint(min(book.start - 6, last), last))
    return series.block


def _lose_early_amounts(random, book, _):
    """Cuts a file short. By the manual it is then zero before, so a warning is enough."""
    files = [s for s in book.series if s.kind == "flow" or isinstance(s.values, list)]
    block = random.choice(files).block
    lines = book.lines_of(block)
    first = random.randint(book.start + 1, book.start + 6)
    for series in lines:
        if series.kind == "plan":
            if len(series.values) - (first - series.first) < 12 or first < series.first:
                return None
            series.values = series.values[first - series.first :]
        elif (
            first >= book.now - series.months_late
            or first <= series.first
            or series.keys.get("vessel")
        ):
            return None
    for series in lines:
        series.first = first
    return block


def _lose_early_opening(random, book, whole):
    """Opens a balance at a later month's end, with what it stood at then."""
    for name, block in book.derived.items():
        if "opening" in block and not {"each", "actuals"} & block.keys() and book.now > book.start:
            month = random.randrange(book.start, book.now)
            row = whole.rows("budget_months").get((name, day_in(month)), {})
            is_latest = day_in(month, 31) >= max(block["opening"])
            if row.get("months_actual") and is_number(row["mean"]) and is_latest:
                block["opening"] = {day_in(month, 31): row["mean"]}
                return name
    return None


_LOSSES = (_lose_forecast, _lose_early_prices, _lose_early_amounts, *[_lose_early_opening] * 2)


def totals_agree_by_every_key(book, _):
    """Adds a total by each key of each block. `reviewed` compares them."""
    book, lines = bare(book), Lines(book)
    for name, keys in lines.split_by.items():
        for key in sorted(with_coarser(keys)) if lines.kind(name) != "index" else ():
            book.derived[f"by{key}{name}"] = {"each": key, "add": [name], "subtract": []}
    reviewed(book)


def one_change_gives_one_cause(book, random):
    approved = reviewed(unrelated(bare(book)))
    book, cause = (
        (deepcopy(approved.book), None) if random.happens(0.2) else changed(random, approved.book)
    )
    review = reviewed(book, approved)
    for (line, _, found), row in review.rows("variance_causes").items():
        require(
            found == cause, "causes", f"another cause than {_sort(cause, book)}", line, cause, row
        )
    for table, column in (("budget_variance", "variance"), ("budget_bridge", "amount")):
        for row in () if cause else review.rows(table).values():
            require(not abs(row[column]) > 1e-9, "causes", "a variance with no change", row)


def _sort(cause, book):
    lines = book.lines_of(cause)
    return lines[0].kind if lines else "list" if cause in book.lists else cause


def a_what_if_equals_its_review(book, random):
    book = unrelated(bare(book))
    book.scenarios["what_if"] = scenario = random_scenario(random, book)
    # No adjustment gives a ratio a value where it has none, as a scenario's `set` does.
    for name in [name for name in scenario.get("set", {}) if name.startswith("ratio")]:
        scenario.setdefault("add", {})[name] = scenario["set"].pop(name)
    asked, made = (
        reviewed(book),
        reviewed(_with_plain_adjustments(with_scenario_made(book, scenario))),
    )
    if asked.warnings("whatif"):  # It was not run, so the review must fail too.
        require(made.left_out.keys() - asked.left_out.keys(), "answers", "a what-if is refused")
        return
    for table, of_review in (
        ("budget_scenarios", "budget_totals"),
        ("covenant_scenarios", "covenant_tests"),
    ):
        rows, wanted = (
            {key[:2]: row for key, row in asked.rows(table).items()},
            made.rows(of_review),
        )
        for key, row in rows.items():
            if key in wanted:
                require_same_rows("answers", table, {key: row}, wanted, row.keys() - {"point"})
            else:  # The review does not make the line of an item that has gone.
                require(not row["mean"] or not is_number(row["mean"]), "answers", "no review", key)
        for key in wanted.keys() & asked.rows(of_review).keys():
            require(key in rows, "answers", f"{table} lacks a row", key)


def _with_plain_adjustments(book):
    """Returns the book with each `fix` as two adjustments, which also leave no range."""
    stated, book.adjustments = book.adjustments, []
    for adjustment in stated:
        level = adjustment.pop("fix", None)
        changes = [{}] if level is None else [{"multiply": 0.0}, {"add": level}]
        book.adjustments += [adjustment | change for change in changes]
    return book


def a_solved_level_holds(book, random):
    """Asks for what one level of a fine grid gives. The solver must find a level that gives it."""
    book = bare(book)
    if not (question := random_question(random, book)):
        return
    company = reviewed(book).company
    hidden = np.linspace(*question["between"], _FINE_GRID + 1)[random.randint(0, _FINE_GRID)]
    expected, odds = _outcome(company, question, float(hidden))
    if is_number(odds) and odds < 1 and random.happens(0.7):
        book.solve["question"] = question | {"breach_at_most": odds}
    elif is_number(expected):
        book.solve["question"] = question | {"expected": expected}
    else:
        return
    review = reviewed(book)
    if not (row := review.rows("solutions").get(("question",))):
        ends = [_outcome(company, question, level)[0] for level in question["between"]]
        is_idle = all(are_close(expected, figure) for figure in ends)
        is_untestable = not is_number(_outcome(company, question, None)[0])
        require(is_idle or is_untestable, "answers", "no answer", review.warnings(check="solve"))
        return
    require(is_number(row["value"]), "answers", "no level is found", hidden, book.solve)
    put_back, odds_put_back = _outcome(company, question, row["value"])
    if row["breach_at_most"] is None:
        require(are_close(put_back, expected, 1e-5), "answers", "another figure", row, put_back)
    else:
        require(odds_put_back <= odds, "answers", "higher odds", row, odds_put_back)
        is_least = row["value"] <= hidden + 2e-4 * question["between"][1]
        require(is_least, "answers", "a lower level will do", row["value"], hidden)


@np.errstate(invalid="ignore")
def _outcome(company, question, level):
    """Returns the expected figure and the odds of a breach that a scenario at this level shows."""
    number, held = question["fiscal_year"], [Assumption("fix", question["vary"], level)]
    year = Period(*company.calendar.year(number))
    try:
        case = company.budget if level is None else company.assuming(held, "scenario")
        if name := question.get("covenant"):
            months = [month for month in dates_to_test(case, name).months if month < year.end]
            rows = covenant_rows(case, name, months) if months else {}
            return rows.get("mean", [None])[-1], rows.get("probability_of_any_breach", [None])[-1]
        name = question["series"]
        rows = scenario_rows(case.line(name), {number: year}, company.goals(name))
    except ModelError:
        return None, None
    if not rows["mean"] or not is_number(rows["mean"][0]):
        return None, None
    return rows["mean"][0], rows["probability_below_floor"][0]
