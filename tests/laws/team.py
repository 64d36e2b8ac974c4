"""The laws for what comes from people's own files: a budget in a workbook, and rows in sheets."""

import csv
import tempfile
from collections import defaultdict
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.budget.analyses.comments import comment_tables
from forecasting.budget.imported.figures import PlanFigures
from forecasting.budget.imported.tables import plan_tables
from forecasting.budget.settings import BudgetSettings
from forecasting.budget.sheet_rows import blocks_of, with_rows
from forecasting.config.sheets import SheetSettings
from forecasting.pipeline.sheets import entry_of
from forecasting.rows import ApprovedPlan, PlanLine
from forecasting.warehouse.sheets import read_source
from tests.laws.book import day_in, plain
from tests.laws.changes import bare
from tests.laws.checks import are_close, is_number, require, require_same_rows, reviewed
from tests.laws.review import Review

LAW = "plan"


class Compared:
    """A review's first year against a workbook, whose rows are a series, its items and months."""

    def __init__(self, review, rows, is_kept=False):
        book, company = review.book, review.company
        self.year = min(book.fiscal_years)
        lines = [
            PlanLine(name, items, name, list(months), "budget.xlsx", number)
            for number, (name, items, months) in enumerate(rows)
        ]
        plan = ApprovedPlan("board", day_in(book.start), lines, list(book.derived))
        with np.errstate(all="ignore"):
            plan = (
                PlanFigures(plan, company.definitions).with_derived_figures() if is_kept else plan
            )
        tables = plan_tables(company, review.figures, self.year, plan, review.budget.directions)
        self.variances = {
            (plain(row["series_id"]), self.year, row["period"], row["period_start"]): row
            for row in tables.records("budget_variance")
        }
        self.years = {key[0]: row for key, row in self.variances.items() if key[2] == "year"}
        self.causes = defaultdict(dict)
        for row in tables.records("variance_causes"):
            self.causes[plain(row["series_id"])][plain(row["cause"])] = row["amount"]
        for line, row in self.years.items():
            if is_number(row["variance"]):
                total = row["approved"] + sum(self.causes[line].values())
                require(are_close(total, row["latest"], 1e-6), LAW, "causes' sum", row)
            chance = row["probability_of_meeting"]
            require(chance is None or 0 <= chance <= 1, LAW, "no chance", row)


def exported(review, book, names):
    """Returns the workbook's row for each of these lines that has all of the year's months."""
    rows = []
    for line in names:
        months = [review.month(line, month).get("mean") for month in book.months[:12]]
        rows += [(review.ids[line], {}, months)] if all(map(is_number, months)) else []
    return rows


def added_parts(review):
    """Returns the signed parts of each total that the tables show as a plain sum of money."""
    parts = defaultdict(dict)
    for row in review.budget.tables.records("series_parts"):
        line = review.budget.series[row["series_id"]]
        recipe = review.company.definitions.recipes[row["series_id"]]
        if row.get("sign") and line["kind"] == "flow" and not recipe.shares:
            parts[plain(row["series_id"])][plain(row["part"])] = row["sign"]
    return parts


def a_workbook_is_a_budget(book, random):
    random.choice([_a_run_gives_its_variances, _one_change_has_one_cause, _totals_follow])(
        book, random
    )


def _a_run_gives_its_variances(book, random):
    """An approved run, exported whole and approved as a plan, gives the same variances."""
    review = reviewed(book if book.earlier else replace(book, earlier=book))
    if book.start not in review.earlier.book.months:
        return
    shared = review.earlier.ids.keys() & review.ids.keys()
    rows = exported(review.earlier, book, sorted(shared))
    by_plan = Compared(review, rows)
    for name, *_ in rows:
        is_ratio = name in review.company.definitions.ratios
        for key, row in review.rows("budget_variance").items():
            if key[:2] == (plain(name), by_plan.year) and not (is_ratio and key[2] != "month"):
                columns = ("approved", "latest", "variance", "probability_of_meeting")
                if key[2] != "year_to_date" or key in by_plan.variances:
                    require_same_rows(LAW, "variances", {key: row}, by_plan.variances, columns)


def _one_change_has_one_cause(book, random):
    """Today's own lines leave no variance in any total, and one changed line is the only cause."""
    review = reviewed(replace(bare(book), adjustments=[]))
    totals = added_parts(review)
    definitions = review.company.definitions
    totalled = {plain(name) for name in (*definitions.families.by_name, *definitions.subtotals)}
    rows = exported(review, book, sorted(review.ids.keys() - totals.keys() - totalled))
    same = Compared(review, rows, random.happens(0.5))
    given = {plain(name) for name, *_ in rows}
    for line in totals:
        if given >= _leaves(line, totals) and (row := same.years.get(line)) and totals[line]:
            is_same = are_close(row["approved"], row["latest"])
            require(is_same or not is_number(row["latest"]), LAW, "a variance from nothing", row)
    structure = review.company.structure
    read = structure.upstream(part for name, *_ in rows for part in structure.inputs(name))
    added = {part for parts in totals.values() for part in parts} - set(map(plain, read))
    added = sorted(line for line in added & given if review.ids[line] in definitions.loaded)
    if not added:
        return
    changed = random.choice(added)
    rows = [(n, items, np.add(months, plain(n) == changed).tolist()) for n, items, months in rows]
    for line, causes in Compared(review, rows).causes.items():
        large = {cause for cause, amount in causes.items() if abs(amount) > 1e-6}
        if line in totals and given >= _leaves(line, totals):
            require(large <= {changed}, LAW, "another cause", changed, line, causes)


def _leaves(line, totals):
    parts = totals.get(line)
    return set().union(*(_leaves(part, totals) for part in parts)) if parts else {line}


def _totals_follow(book, random):
    """Any cut of a workbook: by ship or not, with lines that are new. Its order does not matter."""
    review = reviewed(book)
    definitions, totals = review.company.definitions, added_parts(review)
    rows = []
    for block in dict.fromkeys(map(definitions.block_of, review.ids.values())):
        if random.happens(0.25) or _is_total(block, definitions):
            continue
        family = definitions.families.by_name.get(block)
        key = random.choice([None, *sorted(family.keys)]) if family else None
        items = {belongings.get(key) for belongings in family.lines.values()} if key else set()
        items = [*sorted(filter(None, items)), *["Willow"] * random.happens(0.15)] if key else []
        for item in items or [None]:
            months = [random.number(0.5, 3) for _ in range(12)]
            rows.append((block, {key: item} if item else {}, months))
    compared = Compared(review, rows)
    approved = {line: row["approved"] for line, row in compared.years.items()}
    for block in {name for name, *_ in rows if definitions.aggregations.get(name) != "mean"}:
        written = sum(sum(months) for name, _, months in rows if name == block)
        is_summed = definitions.aggregations.get(block, "sum") == "sum"
        family = definitions.families.by_name.get(block)
        # A formula that only adds up other blocks also has their money for a new ship.
        under = book.blocks_under(book.derived.get(block, {}))
        is_summed &= not any(n in under - {block} and "Willow" in of.values() for n, of, _ in rows)
        # The workbook has no row for a group that a ship has left, so the total may be withheld.
        if any(sheet.amendments for sheet in book.lists.values()):
            is_summed &= is_number(approved.get(plain(block)))
        if (
            is_summed
            and not (family and family.aggregation != "sum")
            and plain(block) in review.ids
        ):
            require(are_close(approved[plain(block)], written), LAW, "money is lost", block)
    for name in book.derived:
        figures = [approved.get(plain(part)) for part in totals.get(plain(name), ())]
        is_of_blocks = figures and not any("." in part for part in totals[plain(name)])
        if is_of_blocks and all(map(is_number, [*figures, approved.get(plain(name))])):
            total = np.dot(figures, [*totals[plain(name)].values()])
            require(are_close(total, approved[plain(name)]), LAW, "a total and its lines", name)
    random.shuffle(rows)
    other = Compared(review, rows, is_kept=True)
    require_same_rows(LAW, "variances", compared.variances, other.variances)


def _is_total(block, definitions):
    settings = definitions.settings.derived.get(block)
    return bool(settings and not settings.formula and not settings.runs_on)


def sheets_are_settings(book, random):
    """Rows in files are the same as their settings, and a comment has its line's variance."""
    review = Review(book)
    settings, year = review.company.settings, min(book.fiscal_years)
    month = day_in(random.choice(book.months[:12]))
    about = random.sample(sorted(review.ids.values()), min(len(review.ids), 3))
    sheets = {
        "adjustments": [each.model_dump(by_alias=True) for each in settings.adjustments],
        "targets": [
            {"series": name, "year": number, "target": target}
            for name, targets in settings.targets.items()
            for number, target in targets.items()
        ],
        "comments": [{"series": n, "month": month, "comment": "Said", "by": "A"} for n in about],
    }
    rows = [
        row for block, written in sheets.items() for row in _through_a_file(block, written, random)
    ]
    added = BudgetSettings(**blocks_of(with_rows("", rows)))
    for block in ("adjustments", "targets"):
        is_same = added.model_dump(include={block}) == settings.model_dump(include={block})
        require(is_same, "sheets", f"{block} differ", rows)
    company = copy(review.company)
    company.settings = settings.model_copy(update={"comments": added.comments})
    said = comment_tables(company, review.budget.tables).records("variance_comments")
    said = {row["series_id"]: row for row in said if row.get("comment")}
    require(said.keys() == set(about), "sheets", "a comment is lost", about, said)
    for name, row in said.items():
        compared = review.rows("budget_variance").get((plain(name), year, "month", month))
        is_beside = not compared or are_close(row["month_variance"], compared["variance"])
        require(is_beside, "sheets", "a comment has another variance", row)


def _through_a_file(block, rows, random):
    """Writes rows as people might, and yields the entries that are read from that file."""
    if not rows:
        return
    headers = random.sample([*rows[0]], len(rows[0]))
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "sheet.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=random.choice(",;\t"))
            writer.writerow([random.choice([str.upper, str.title])(header) for header in headers])
            writer.writerows([[_written(row[header]) for header in headers] for row in rows])
        source = SheetSettings(**{block: [path.name]}).sources[f"sheets.{block}"]
        with read_source(path, source) as reading:
            for record in (record for batch in reading.records for record in batch.to_pylist()):
                cells = {cell["name"]: pd.Series(cell, dtype=object) for cell in record["cells"]}
                yield block, entry_of(block, cells)


def _written(cell):
    """Returns a cell as text. A number gets more decimals, or 1.234 could be in thousands."""
    return f"{cell!r}0000" if isinstance(cell, float) else "" if cell is None else str(cell)
