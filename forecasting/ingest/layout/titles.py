"""Finds what a sheet's titles and header say against a reading, which no total could show."""

import re

from forecasting.ingest.cells import plain, shown
from forecasting.ingest.layout.periods import years_in
from forecasting.ingest.layout.table import Table
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import parse_date

_SIGNS = "[$€£¥₹]|usd|eur|gbp|rs"
_SCALED = re.compile(
    rf"(?i)\b(?:thousands|millions|billions|lakhs|crores|tausend|milliers|t(?:eur|usd)|[km](?:eur|usd))\b"
    rf"|\bin (?:(?:{_SIGNS}) ?)?(?:thousand|million|billion|mio|mn|mm)\b"
    rf"|(?:(?<!\d)['’]|\(|\bin |(?:{_SIGNS}) ?)000\b|(?<![\d,.])(?<!\d )000['’]?s\b"
    rf"|(?:{_SIGNS}) ?(?:k|m|mm|mn|bn)\b|(?<![\w.] )(?<![\w.])[km][$€£]"
)


def question_titles(table: Table, options: ReadOptions) -> None:
    """Records any doubt about the unit of a flow's or a plan's figures, or about their months."""
    findings = table.findings
    for number, row in table.above:
        for cell in filter(_SCALED.search, row):
            findings.facts["unit"] = f"row {number} says '{cell[:60]}'; figures are read as written"
            findings.beyond_totals = f"row {number} says that its figures are not in whole units"
    if not table.report or options.spread:
        return
    periods = table.report.rows[0].periods
    if not _are_in_order(periods):
        findings.cautions.append(
            f"the months in row {table.report.header_row} are not in order, so a year may be "
            "mistyped. Correct the header, or put its columns in order."
        )
    named = years_in(sheet := findings.facts.get("sheet", ""))
    has_years = any(parse_date(cell) for cell in table.above[-1][1])
    read = {year for period in periods for year in years_in(shown(period)[:4])}
    if not (options.year or has_years) and len(named) == len(read) == 1 and named != read:
        findings.cautions.append(
            f"its months are read as those of {read.pop()}, but the sheet is called '{sheet}'. "
            "Set year to the right one."
        )


def is_titled(table: Table, words: re.Pattern[str]) -> bool:
    """Returns whether the sheet's name, or a title over its header, has some words."""
    titles = [cell for _, row in table.above[:-1] for cell in row]
    titles += [
        table.findings.facts.get("sheet", ""),
        *(table.above[-1][1][:1] if table.report else ()),
    ]
    return any(words.search(plain(title)) for title in titles)


def _are_in_order(periods: tuple[str, ...]) -> bool:
    """Returns whether the periods only rise or only fall, in some order of day and month."""
    spellings = [spelling.readings for spelling in map(parse_date, periods) if spelling]
    orders = set.intersection(*map(set, spellings)) if spellings else set()
    readings = ([spelling[order] for spelling in spellings] for order in orders)
    return not orders or any(sorted(days) in (days, days[::-1]) for days in readings)
