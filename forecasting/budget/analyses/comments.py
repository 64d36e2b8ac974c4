"""Sets each comment beside its variance, and finds the large variances that have none."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from forecasting.budget.analyses.descriptions import actuals_only
from forecasting.budget.company import Company
from forecasting.budget.imported.placing import Place, key_rows, place_of
from forecasting.budget.periods import first_day, month_number
from forecasting.budget.recipes import Formula
from forecasting.budget.settings import CommentSettings, ReportSettings
from forecasting.names import line_id, plain_item, title_of
from forecasting.rows import Record, TableRows
from forecasting.series.calendar import Floats

# A variance is large from these shares of its own budget, and of the largest line's.
_OF_ITS_BUDGET, _OF_THE_LARGEST = 0.05, 0.01


class _Subject(NamedTuple):
    """A line or a total that can have a comment."""

    place: Place
    lines: tuple[str, ...]


def comment_tables(company: Company, budget: TableRows) -> TableRows:
    """Returns `variance_comments`: a row for each comment, and for each large variance with none.

    It also adds the rows of `series_keys` that those need, and warns of each comment that it cannot
    place. `budget` has the budget's other tables.
    """
    tables, variances = TableRows(), _Variances(company, budget)
    commented: dict[int, set[str]] = {}
    with_keys = set(budget["series_keys"].get("series_id", ()))
    budgeted = company.calendar.years(company.calendar.now)
    for comment in company.settings.comments:
        year, subject = _year_of(comment, company), variances.subject(comment.series)
        if year not in (*variances.years, *budgeted):
            if comment.month == min(budgeted) - 1 and company.calendar.first_month > 1:
                detail = (
                    f"{comment.place or 'a comment'} is left out: {year} is the fiscal year that "
                    f"ended in {year}. For the year under way, write {year + 1}."
                )
                tables.warn("sheets.comments", "sheets", detail)
            continue
        if subject.place.lacking and not variances.has(subject.place.name):
            detail = f"{comment.place or 'a comment'} is left out: {subject.place.lacking}"
            tables.warn("sheets.comments", "sheets", detail)
            continue
        month = comment.month.replace(day=1) if isinstance(comment.month, date) else None
        file, row = comment.source or (None, None)
        said: Record = {
            "comment": comment.comment,
            "author": comment.by,
            "file": file,
            "file_row": row,
        }
        tables.extend("variance_comments", [variances.row(subject, year, month) | said])
        commented.setdefault(year, set()).update(subject.lines)
        if subject.place.name not in with_keys:
            with_keys.add(subject.place.name)
            tables.extend("series_keys", key_rows(subject.place, company.definitions))
    for year in variances.years:
        large = variances.large(year, commented.get(year, set()))
        tables.extend("variance_comments", (variances.row(each, year, None) for each in large))
    return tables


def is_large(variance: float, approved: float, largest: float, settings: ReportSettings) -> bool:
    """Returns whether a variance should have a comment. `largest` is the largest line's budget."""
    least = max(_OF_ITS_BUDGET * abs(approved), _OF_THE_LARGEST * largest)
    return bool(variance and abs(variance) >= (settings.large_variance or least))


def _year_of(comment: CommentSettings, company: Company) -> int:
    """Returns the fiscal year that a comment is about."""
    if not isinstance(comment.month, date):
        return comment.month
    year = comment.month.year
    return year + (month_number(comment.month) >= company.calendar.year(year).end)


class _Variances:
    """Looks up a line's variance in `budget_variance`, or adds up that of several lines."""

    def __init__(self, company: Company, budget: TableRows) -> None:
        self._company, self._definitions = company, company.definitions
        rows = budget.records("budget_variance")
        self.years = sorted({row["fiscal_year"] for row in rows})
        self._figures = {
            (row["series_id"], row["fiscal_year"], row["period"], row["period_start"]): np.array(
                [row["approved"], row["variance"]], float
            )
            for row in rows
        }
        self._names = {row["series_id"] for row in rows}
        self._labels = {
            row["budget_of"]: row["line"]
            for row in budget.records("approved_lines")
            if row["budget_of"]
        }
        self._titles = {line.block: line.title for line in self._definitions.loaded.values()}
        self._titles |= {name: block.title for name, block in company.settings.derived.items()}
        spelt = {row["line"]: row["budget_of"] for row in budget.records("approved_lines")} | {
            title or name: name for name, title in self._titles.items()
        }
        spelt |= {name: name for name in self._titles}
        self._spelt = {plain_item(text): name for text, name in spelt.items() if name}

    def has(self, name: str) -> bool:
        return name in self._names or name in self._definitions.recipes

    def subject(self, written: str) -> _Subject:
        """Returns what a comment names: by its id, its title, or its line in an approved plan."""
        head, *items = written.replace(": ", ".").replace(", ", ".").split(".")
        names = [written, self._spelt.get(plain_item(written), written)]
        names.append(line_id(self._spelt.get(plain_item(head), head), *items))
        places = [place_of(name, self._definitions) for name in names]
        known = (place for place in places if not place.lacking or self.has(place.name))
        return self._with_lines(next(known, places[-1]))

    def _with_lines(self, place: Place) -> _Subject:
        """Returns a place together with the lines of the model that it covers."""
        family = self._definitions.families.by_name.get(place.block)
        lines = family.lines_of(place.items) if family and not place.lacking else []
        return _Subject(place, tuple(lines) or (place.name,))

    def row(self, subject: _Subject, year: int, month: date | None) -> Record:
        """Returns a row of `variance_comments` that has no comment yet."""
        place = subject.place
        title = title_of(place.block, self._titles.get(place.block), place.items.values())
        to_date, whole = (
            self._approved_and_variance(subject, year, period)
            for period in ("year_to_date", "year")
        )
        return {
            "series_id": place.name,
            "title": self._labels.get(place.name, title),
            "fiscal_year": year,
            "month": month,
            "month_variance": float(self._approved_and_variance(subject, year, "month", month)[1])
            if month
            else None,
            "variance_to_date": float(to_date[1]),
            "year_variance": float(whole[1]),
        }

    def large(self, year: int, commented: set[str]) -> Iterator[_Subject]:
        """Yields each account or formula that has a large variance and no comment.

        If the account as a whole does not qualify, its lines, such as each ship's, are judged one
        by one. Totals are left out, since their variances are those of their lines.
        """
        subjects, periods = list(self._accounts(year)), ("year_to_date", "year")
        largest = {
            period: np.nanmax(
                [0, *(abs(self._approved_and_variance(each, year, period)[0]) for each in subjects)]
            )
            for period in periods
        }

        def needs_comment(subject: _Subject) -> bool:
            for period in periods:
                approved, variance = self._approved_and_variance(subject, year, period)
                if is_large(variance, approved, largest[period], self._company.settings.report):
                    return True
            return False

        for subject in subjects:
            if commented.isdisjoint(subject.lines) and needs_comment(subject):
                yield subject
            else:
                lines = (name for name in subject.lines if name not in commented)
                places = (place_of(name, self._definitions) for name in lines)
                yield from filter(
                    needs_comment, (_Subject(place, (place.name,)) for place in places)
                )

    def _accounts(self, year: int) -> Iterator[_Subject]:
        """Yields each account or formula of money, summed over its ships or other listed items."""
        definitions, blocks = self._definitions, dict[str, dict[str, None]]()
        compared = self._names.difference(actuals_only(self._company, self._names))
        for name in filter(compared.__contains__, definitions.kinds):
            is_total = not isinstance(definitions.recipes.get(name), Formula | None)
            is_money = definitions.currency(name) or not definitions.units.get(name)
            if not is_total and is_money and definitions.aggregations[name] == "sum":
                place = place_of(name, definitions)
                accounts = (
                    item for key, item in place.items.items() if key not in definitions.keys.lists
                )
                blocks.setdefault(place.block, {})[line_id(place.block, *accounts)] = None
        for block, names in blocks.items():
            subjects = [self._with_lines(place_of(name, definitions)) for name in names]
            # An approved plan may have only the block's total.
            if all(
                np.isnan(self._approved_and_variance(each, year, "year")[1]) for each in subjects
            ):
                subjects = [self._with_lines(place_of(block, definitions))]
            yield from subjects

    def _approved_and_variance(
        self, subject: _Subject, year: int, period: str, month: date | None = None
    ) -> Floats:
        """Returns the approved figure and the variance of a period, which are NaN if unknown."""
        key = year, period, month or first_day(self._company.calendar.year(year).first)
        if (figures := self._figures.get((subject.place.name, *key))) is not None:
            return figures
        with suppress(KeyError):
            if subject.place.aggregation != "mean":
                signs = self._definitions.signs(list(subject.lines)).items()
                return np.sum([sign * self._figures[name, *key] for name, sign in signs], axis=0)
        return np.full(2, np.nan)
