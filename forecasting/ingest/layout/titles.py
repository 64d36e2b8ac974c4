"""Finds what a sheet's titles and header say against a reading, which no total could show."""

import re
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import TYPED, listed, plain
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.layout.periods import years_in
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Report, Shape, Table
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.quantities import names_a_quantity
from forecasting.ingest.totals.figures import sums_of_the_rest
from forecasting.ingest.values.dates import ORDERS, parse_date
from forecasting.ingest.values.numbers import looks_numeric

_MID_MONTH, _NEAR_YEARS, _MONTHS = 15, 3, 12
_FEW_MONTHS, _MANY_TIMES = 3, 6
_SIGNS = "[$€£¥₹]|usd|eur|gbp|rs"
_SCALED = re.compile(
    r"(?i)\b(?:thousands|millions|billions|lakhs|crores|tausend|milliers|[tkm](?:eur|usd))\b"
    r"|\b(?:milhares|milh[oõ]es|(?:en|de) miles|miles de|millones|migliaia|milioni|millionen|tsd"
    r"|mio|duizenden|miljoen|tusen|tusind|tkr|[tkm](?:sek|nok|dkk|chf|gbp)|tys|mln|тыс\w*|млн"
    r"|χιλιάδες|εκατ)\b|\$ ?mil\b|[千万萬億亿][円元]|[천만]원"
    rf"|\bin (?:(?:{_SIGNS}) ?)?(?:thousand|million|billion|mio|mn|mm)\b"
    rf"|(?:(?<!\d)['’]|\(|\bin |(?:{_SIGNS}) ?)000\b|(?<![\d,.])(?<!\d )000['’]?s\b"
    rf"|(?:{_SIGNS}) ?(?:k|m|mm|mn|bn)\b|(?<![\w.] )(?<![\w.])[km][$€£]"
)
_FISCAL_YEAR = re.compile(r"(?i)(?<![a-z])FY ?['’]?(\d\d)(?!\d)")


def check_year_setting(table: Table, year: int) -> None:
    """Raises `InputError` if a header contradicts `year`, and warns if the dates do not use it."""
    if table.shape == Shape.MONTH_NAMES:
        return
    if not table.report:
        table.findings.cautions.append(
            f"year = {year} is not used, since the dates have their own years. Remove the setting."
        )
        return
    days = _days_in_order(table.report.rows[0].periods)
    if days and min(days).year != year:
        raise InputError(
            f"year is {year}, but the months in row {table.report.header_row} start in "
            f"{min(days).year}. Correct the header, or remove year."
        )


def question_titles(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Checks a table's titles and header for doubts about its unit, its scenario or its months.

    For each doubt it withholds the proof or adds a caution, in `table.findings`.
    """
    findings = table.findings
    for number, row in table.report.ends if table.report else table.above:
        if said := next(filter(_names_a_scale, row), ""):
            findings.facts["unit"] = f"row {number} says '{said[:60]}'; figures are read as written"
            findings.withhold_proof(f"row {number} says that its figures are not in whole units")
            break
    days = {min(spelling.readings.values()) for spelling in roles.date.date_spellings}
    if not table.report and _are_first_days_of_january(days):
        findings.withhold_proof("its days may be months, if day and month are swapped")
    sheet = findings.facts.get("sheet", "")
    if not table.report and _sheet_names_another_period(sheet, roles):
        findings.withhold_proof(
            f"its dates are not in the period that the sheet's name, '{sheet}', gives. Correct one "
            "of them"
        )
    if table.report and is_titled(table, vocabulary.BALANCE_SHEET):
        findings.withhold_proof("it is called a balance sheet, whose figures are no month's money")
    if name := next(filter(names_a_quantity, _names_of_figures(table, roles)), ""):
        findings.withhold_proof(f"'{name[:60]}' may mean that its figures are no money")
    if table.report and not options.spread:
        _check_month_headers(table, table.report, options)
    elif not (table.report or options.value_column or options.credit_column):
        for column in _rivals(roles):
            findings.withhold_proof(f"'{column.name}' may be meant instead. Set value_column")


def _names_of_figures(table: Table, roles: Roles) -> list[str]:
    """Returns the headers of the columns that are read, the sheet's name and its titles."""
    titles = [row for _, row in table.above[:-1] if not any(map(looks_numeric, row))]
    names = [table.findings.facts.get("sheet", ""), *(cell for row in titles for cell in row[:3])]
    names = [name for name in names if not name.endswith(":")]  # Those only label a fact.
    if report := table.report:
        over_months = [row[report.rows[0].columns[0]] for row in titles if not report.measure]
        return [report.measure, table.above[-1][1][0], *over_months, *names]
    return [*(header for column in roles.values.values() for header in column.headers), *names]


def _sheet_names_another_period(sheet: str, roles: Roles) -> bool:
    """Returns whether the sheet is named for a month or a year in which it has no date."""
    days = {day for spelling in roles.date.date_spellings for day in spelling.readings.values()}
    if not days or not years_in(sheet):
        return False
    if named := parse_date(sheet):
        months = {(day.year, day.month) for day in named.readings.values()}
        return months.isdisjoint((day.year, day.month) for day in days)
    return _names_another_year(sheet, min(days), max(days))


def _are_first_days_of_january(days: set[date]) -> bool:
    """Returns whether the days are what 1/1, 1/2 and so on become when read month first."""
    in_order = {(1, day + 1) for day in range(len(days))}
    return _MONTHS / 2 <= len(days) <= _MONTHS and {(d.month, d.day) for d in days} == in_order


def _rivals(roles: Roles) -> list[Column]:
    """Returns the unread columns of figures that may be meant as much as the one that is read.

    Those are other versions, such as Budget, or the other lines of a table with a row a month.
    """
    figures = [column for column in roles.spare if column.is_numeric]
    spellings = roles.date.date_spellings
    months = {min(spelling.readings.values()).replace(day=1) for spelling in spellings}
    if len(months) == len(spellings) > 2:
        return [
            column
            for column in figures
            if not (column.is_called(vocabulary.BESIDE_AMOUNT) or column.counts_rows)
        ]
    is_one_column = "value_column" in roles.values
    return [column for column in figures if is_one_column and column.is_called(vocabulary.SCENARIO)]


@lru_cache(maxsize=4096)
def _names_a_scale(cell: str) -> bool:
    return not cell.startswith(TYPED) and bool(_SCALED.search(cell))


def _check_month_headers(table: Table, report: Report, options: ReadOptions) -> None:
    """Adds a caution or withholds the proof if a report's columns may not be the months read."""
    findings, where = table.findings, f"the months in row {report.header_row}"
    if not (days := _days_in_order(report.rows[0].periods)):
        findings.cautions.append(
            f"{where} are not in order, so a year may be mistyped. Correct the header, or put its "
            "columns in order."
        )
        return
    named, read = (
        years_in(sheet := findings.facts.get("sheet", "")),
        {str(day.year) for day in days},
    )
    has_years = options.year or any(map(parse_date, table.above[-1][1]))
    if not has_years and len(named) == len(read) == 1 and named != read:
        findings.cautions.append(
            f"its months are read as those of {read.pop()}, but the sheet is called '{sheet}'. "
            "Set year to the right one."
        )
    elif not options.year and (title := _title_of_another_year(table, days)):
        findings.cautions.append(
            f"{where} start in {min(days).year}, but the sheet is headed '{title[:60]}'. Correct "
            f"the header if it is an old one. If it is right, set year = {min(days).year}."
        )
    values = [line.values for line in report.rows if line.periods == report.rows[0].periods]
    if len(days) > 2 and sums_of_the_rest(np.transpose(values))[-1]:
        findings.withhold_proof(
            "its last period is the sum of the others. Set area to leave it out"
        )
    if len(days) > _FEW_MONTHS and (end := _end_as_large_as_a_year(np.abs(values))):
        findings.withhold_proof(f"its {end} period is so large that it may be a year. Set area")
    months = np.array(days, "datetime64[M]")
    gaps = np.setdiff1d(np.arange(months.min(), months.max()), months)
    if len(gaps) and not options.missing_months:
        findings.withhold_proof(
            f"{where} have gaps: nothing is read for {listed(gaps)}. If the sheet has those "
            "months, correct their headers. If not, set spread or missing_months"
        )
    if len(days) > 1 and max(days) - min(days) < timedelta(_MONTHS) and max(days).day <= _MONTHS:
        findings.withhold_proof(f"{where} are days of one month, so day and month may be swapped")
    # Excel takes Jan-27 for the 27th of January in the year in which it is typed.
    gap = abs(days[0].day - days[0].year % 100)
    if len({day.day for day in days}) == 1 and days[0].day > _MID_MONTH and 0 < gap <= _NEAR_YEARS:
        findings.withhold_proof(f"{where} may be those of 20{days[0].day}, taken for days")


def _end_as_large_as_a_year(sizes: np.ndarray) -> str:
    """Returns "first" or "last" if most regular lines are many times their usual size there."""
    usual = np.median(sizes, axis=1)
    for end, place in (("first", 0), ("last", -1)):
        if 2 * ((sizes[:, place] > _MANY_TIMES * usual) & (usual > 0)).sum() > (usual > 0).sum():
            return end
    return ""


def _title_of_another_year(table: Table, days: list[date]) -> str:
    """Returns the sheet's name or a title if it names only years that the months are not in."""
    cells = (cell for _, row in table.above[:-1] for cell in row)
    titles = [cell for cell in cells if not (looks_numeric(cell) or parse_date(cell))]
    for title in (table.findings.facts.get("sheet", ""), *titles):
        if _names_another_year(title, min(days), max(days)):
            return title.strip()
    return ""


def _names_another_year(title: str, first: date, last: date) -> bool:
    """Returns whether a title names a year near these days, and none that they belong to.

    A fiscal year may be named after the year in which it starts or ends.
    """
    fitting = set(range(first.year, last.year + 1))
    if first.year == last.year:
        fitting |= {first.year + (first.month > 1), last.year - (last.month < 12)}
    named = {2000 + int(year) for year in _FISCAL_YEAR.findall(title)}
    named |= {int(span[:4]) + step for span in years_in(title) for step in (0, len(span) > 4)}
    return any(abs(year - first.year) <= _NEAR_YEARS for year in named) and not named & fitting


def is_titled(table: Table, words: re.Pattern[str]) -> bool:
    """Returns whether `words` matches the sheet's name, a title, or a report's corner cell."""
    titles = [cell for _, row in table.above[:-1] for cell in row]
    titles += [
        table.findings.facts.get("sheet", ""),
        *(table.above[-1][1][:1] if table.report else ()),
    ]
    return any(words.search(plain(title)) for title in titles)


def _days_in_order(periods: tuple[str, ...]) -> list[date]:
    """Returns the periods as dates, by a day-month order that leaves them sorted, or else [].

    They may be sorted either oldest or newest first.
    """
    spellings = [spelling.readings for spelling in map(parse_date, periods) if spelling]
    readings = [[days[order] for days in spellings if order in days] for order in ORDERS]
    whole = [days for days in readings if len(days) == max(map(len, readings))]
    # Of 01/02 and 01/03, the first days of two months are likelier than two days of January.
    ordered = [days for days in whole if sorted(days) in (days, days[::-1])]
    return min(ordered, key=lambda days: len({day.day for day in days}), default=[])
