"""Compares a review's figures and odds with those of the plain evaluator."""

from functools import cache
from math import isfinite, isnan

from forecasting.budget.formulas.draws import drawn
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.periods import Period
from tests.laws.book import FUTURES, day_in, is_a, month_of, plain
from tests.laws.changes import bare, unrelated
from tests.laws.checks import are_close, is_number, require, reviewed
from tests.laws.evaluator import Evaluator, Given
from tests.laws.figures import Figures
from tests.laws.lines import Lines
from tests.laws.operations import mean, reads
from tests.laws.questions import random_scenario
from tests.laws.rewording import respell_settings
from tests.laws.scenarios import with_scenario_made

_LAW = "evaluator"


def the_plain_evaluator_agrees(book, random):
    review = reviewed(book := _comparable(book, random))
    figures = Figures(Evaluator(_from_counted_openings(review), _given(review)))
    excused = _excused_blocks(review)
    for line, block in figures.lines.blocks.items():
        has_total = figures.lines.kind(line) != "index" or not is_a(figures.form(line), "term")
        is_made = has_total or line != block or "each" not in book.derived[block]
        # A price has no line for an unlisted item if the block that needed it is refused.
        is_made &= not (
            excused and line in figures.lines.unlisted and figures.lines.kind(line) == "index"
        )
        if is_made and line not in review.ids and block not in excused:
            lacks_month = any(not figures.by_future(line, [month]) for month in book.months)
            why = review.left_out.get(line) or review.left_out.get(block)
            require(why and lacks_month, _LAW, "a line is left out", line, why)
    for line, name in review.ids.items():
        if balance := review.company.definitions.balance_of.get(name):
            _compare_unreconciled(review, figures, line, plain(balance))
        else:
            _compare_line(review, figures, line, name)
    for name, covenant in book.covenants.items():
        _compare_covenant(review, figures, name, bool(excused & book.blocks_under(covenant)))
    for name, block in book.derived.items():
        _compare_equality(review, figures, name, block.get("must_equal"))
    for scenario in book.scenarios.values():
        made = with_scenario_made(figures.book, scenario)
        _compare_scenario(review, Figures(Evaluator(made, figures.evaluator.given)))


def _comparable(book, random):
    """Returns the book without the statistical features that cannot be handed to the evaluator."""
    book = bare(book)
    _with_plain_amendments(book)
    _without_residues(book)
    if random.happens(0.4):
        book = unrelated(book)  # Or other markets would follow the scenario's.
        book.scenarios["what_if"] = scenario = random_scenario(random, book)
        if any(name.split(".")[0] in book.derived for of in scenario.values() for name in of):
            book.days_gone = 0
    for series in book.series:
        series.covariates = ()  # A flow's response to a market is a regression.
    for sheet in book.lists.values():
        sheet.like = None  # A new item's ledger is a mixture of its peers' futures.
    for block in book.derived.values():
        block |= {"misfit": False} if {"actuals", "formula"} <= block.keys() else {}
    # What a derived line has "paid" of a month that is partly booked is an estimate, from its
    # parts' means. So its adjustments begin in a month of which nothing is booked.
    for adjustment in book.adjustments:
        if adjustment["series"].split(".")[0] in book.derived:
            book.days_gone, adjustment["from"] = 0, max(adjustment["from"], day_in(book.now))
    return book


def _with_plain_amendments(book):
    """Keeps a book's amendments to those that `amendments.py` has a rule for."""
    rows = [row for sheet in book.lists.values() for row in sheet.rows + sheet.amendments]
    days = (row.get(column) for row in rows for column in ("start", "end"))
    eventful = set(map(month_of, filter(None, days)))
    eventful |= {month_of(row["amended"]) for row in rows if {"amended", "end"} <= row.keys()}
    for row in (row for row in rows if "amended" in row):
        if "segment" in row or month_of(row["amended"]) in eventful:
            row["amended"] = row["amended"].replace(day=1)
    if vessels := book.lists.get("vessel"):
        # A segment must have a ship at all times, and no ratio may be pooled over changing ships.
        moves = [row for row in vessels.amendments if "segment" in row]
        staying = [row for row in vessels.rows if all(row["name"] != x["name"] for x in moves)]
        segments = {row["segment"] for row in vessels.rows + moves}
        lines = Lines(book)
        has_pools = any(name.startswith("ratio") for name in lines.split_by)
        if has_pools or None in segments or segments - {row["segment"] for row in staying}:
            for row in vessels.rows:
                row["segment"] = lines.row("vessel", plain(row["name"]))["segment"]
            vessels.amendments = [row for row in vessels.amendments if row not in moves]
            # The settings must not name a segment that only those rows had.
            left = {row["segment"] for row in vessels.rows} - {None}
            gone = segments - left
            respell_settings(book, lambda item: min(left) if item in gone else item)


def _without_residues(book):
    """Unbalances each sum under a ratio or a covenant that subtracts just the lines that it adds.

    What rounding leaves of such a sum depends on the order of its lines, and so would a quotient.
    """
    ratios = (block for name, block in book.derived.items() if name.startswith("ratio"))
    divided = set().union(*map(book.blocks_under, [*ratios, *book.covenants.values()]))
    lines = Lines(book)
    for line, name in lines.blocks.items():
        if name in divided and book.derived[name].get("subtract"):
            sides = formula[1:] if is_a(formula := lines.formula(line), "-") else (0, 0)
            added, subtracted = (sorted(reads(side)) for side in sides)
            if added == subtracted and added[1:]:
                book.derived[name]["subtract"] = []


def _from_counted_openings(review):
    """Returns the book without the openings from before a loop's files, where that is warned of."""
    book = bare(review.book)
    for name, block in book.derived.items():
        is_looping = name in review.company.structure.loops
        said = " ".join(review.warnings(name, "withheld")) * is_looping
        is_warned = review.warnings(name, "looks_back") or "its flows do not reach back" in said
        if name in review.ids and is_warned and _has_short_file(book):
            opened = day_in(review.company.budget.lines.get(name).start, 31)
            if later := {day: x for day, x in block.get("opening", {}).items() if day >= opened}:
                block["opening"] = later
    return book


def _given(review):
    """Hands over the futures after related markets and reconciliation, and the random draws."""
    company = review.company
    names = {plain(name): name for name in company.inputs.outlooks}

    def futures(line):
        return company.unadjusted.forecast_of(names[line]).paths.tolist()

    def draw(action, block, place, item, month):
        sort = "uniform" if action == "chance" else "normal"
        node = Node(sort, f"{block} {place} {item}", review.book.now)
        return drawn(node, Period(month, 1))[:, 0].tolist()

    looping = company.structure.loops.keys() & review.ids.values()
    first_months = {plain(name): company.budget.lines.get(name).start for name in looping}
    return Given(cache(futures), cache(draw), first_months)


def _has_short_file(book):
    """Returns whether a file may begin after a balance's opening, with what a lag reads of it."""
    files = (s for s in book.series if s.kind != "plan" or isinstance(s.values, list))
    return any(series.first > book.start - 36 for series in files)


def _excused_blocks(review):
    """Returns the blocks that the manual lets a review refuse, and all that are built on them."""
    book = review.book
    refused = {series.block for series in book.series if not series.has_forecast}
    has_blanks = any(
        sheet.cell(row, column) is None
        for sheet in book.lists.values()
        for row in sheet.rows
        for column in set(sheet.columns) - {"end"}
    )
    has_short_file = _has_short_file(book)
    for line, reason in review.left_out.items():
        if (has_blanks and "is empty" in reason) or (has_short_file and "opens before" in reason):
            refused.add(line.split(".")[0])
    return refused | {n for n, block in book.derived.items() if refused & book.blocks_under(block)}


def _compare_line(review, figures, line, name):
    book = review.book
    periods = [("budget_totals", number, year) for number, year in book.fiscal_years.items()]
    periods += [("budget_months", day_in(month), [month]) for month in book.months]
    for table, label, months in periods:
        row = (
            review.rows(table).get((line, label), {}) if months[1:] else review.month(line, *months)
        )
        for column, figure in figures.summary(name, months).items():
            published = row.get(column)
            require(
                are_close(published, figure), _LAW, table, line, label, column, published, figure
            )
        if table == "budget_totals" and row:
            odds = {}
            if row["target"] is not None:
                odds["probability_above_target"] = figures.above_target(name, months, row["target"])
            block = book.derived.get(figures.lines.blocks.get(line), {})
            if "floor" in block and ("each" in block) == (line not in book.derived):
                odds["probability_below_floor"] = figures.below_floor(line, months, block["floor"])
            for column, chance in odds.items():
                require(are_close(row[column], chance), _LAW, column, line, row[column], chance)
    for target, by_year in book.targets.items():
        for number in by_year if plain(target) == line else ():
            row = review.rows("budget_totals").get((line, number))
            require(not row or row["target"] == by_year[number], _LAW, "a target is lost", line)


def _compare_scenario(review, figures):
    """Compares a scenario's years and covenants."""
    if said := review.warnings("whatif"):
        lacking = (name for name in review.ids if name in figures.lines.blocks)
        has_gap = any(not figures.by_future(x, [m]) for x in lacking for m in review.book.months)
        require(has_gap, _LAW, "a scenario is refused", said)
        return
    rows, definitions = review.rows("budget_scenarios"), review.company.definitions
    for line, name in review.ids.items():
        for number, year in review.book.fiscal_years.items():
            row = rows.get((line, number, "what_if"), {})
            if name in definitions.balance_of or (not row and review.warnings(line, "scenario")):
                continue  # The law of what-ifs has these.
            wanted = figures.summary(name, year)
            if row.get("probability_above_target") is not None:
                target = review.company.targets[name][number]
                wanted["probability_above_target"] = figures.above_target(name, year, target)
            for column, figure in wanted.items():
                pair = row.get(column), figure
                require(are_close(*pair), _LAW, "scenario", line, number, column, *pair)
    for name in review.book.covenants:
        for month, (_, breaches) in figures.tests(name).items():
            row = review.rows("covenant_scenarios").get((name, day_in(month, 31), "what_if"))
            if row:
                pair = row["probability_of_breach"], mean(breaches)
                require(are_close(*pair), _LAW, "covenant in a scenario", name, month, *pair)


def _compare_unreconciled(review, figures, line, balance):
    """Compares each month. It is unknown up to the first opening that the flows reach back to."""
    opened = review.company.budget.lines.get(review.ids[balance]).start
    for month in review.book.months:
        wanted = figures.evaluator.unreconciled(balance, month) if month > opened else None
        pair = review.month(line, month).get("mean"), wanted
        require(are_close(*pair), _LAW, "unreconciled", line, month, *pair)


def _compare_covenant(review, figures, name, is_excused):
    breached_before, tests = [False] * FUTURES, figures.tests(name)
    rows = {day: row for (of, day), row in review.rows("covenant_tests").items() if of == name}
    require(rows.keys() <= {day_in(month, 31) for month in tests}, _LAW, "a test is not due", name)
    for month, (values, breaches) in tests.items():
        if not (row := rows.get(day_in(month, 31))):
            said = " ".join(review.warnings(name))
            # A test may also be left out because a file begins within the months that it reads.
            is_unknown = any(map(isnan, values)) or "Load its earlier months" in said
            # So may one that needs an opening from before its flows begin, which does not count.
            is_unknown |= "opens on" in said and _has_short_file(review.book)
            has_fault = "is empty" in said or "divides by zero" in said
            require(
                said and (is_unknown or is_excused or has_fault), _LAW, "a test is lost", name, said
            )
            continue
        breached_before = list(map(max, breached_before, breaches))
        found = row["probability_of_breach"], row["probability_of_any_breach"]
        wanted = mean(breaches), mean(breached_before)
        require(
            all(map(are_close, found, wanted)), _LAW, "covenant odds", name, month, found, wanted
        )
        if all(map(isfinite, values)):
            middle = mean(sorted(values)[FUTURES // 2 - 1 : FUTURES // 2 + 1])
            require(
                are_close(row["point"], middle), _LAW, "covenant figure", name, month, row, middle
            )


def _compare_equality(review, figures, name, other):
    if not other or not {name, other} <= review.ids.keys():
        return
    book, is_unequal = review.book, False
    for month in range(book.start - 1, book.months.stop):
        for future in range(FUTURES):
            sides = [figures.in_futures(side, [month], [future]) for side in (name, other)]
            if not all(map(is_number, sides)):
                return
            is_unequal |= abs(sides[0] - sides[1]) > 0.005
    require(
        bool(review.warnings(name, "must_equal")) == is_unequal, _LAW, "must_equal", name, other
    )
