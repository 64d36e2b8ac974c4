"""An answer to take away from the page: as a scenario's settings, or as a workbook."""

import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

import tomlkit
import xlsxwriter

from forecasting.questions.open_run import OpenRun
from forecasting.questions.page.figures import Figures, Outcome, difference
from forecasting.questions.page.question import Question
from forecasting.questions.page.tracing import Compared
from forecasting.reports.formats import year_name
from forecasting.reports.workbook.styles import DAY, MAX_TEXT, Styles, number_pattern

_FIGURES = ("The review", "This answer", "Change", "Likely from", "Likely to")


def scenario_text(opened: OpenRun, question: Question) -> str:
    """Returns a block for freightcast.toml that makes each later review answer the question."""
    taken, name = opened.company.settings.scenarios, "what_if"
    while name in taken:
        name += "_2"
    block = tomlkit.table()
    block["description"] = f"{'. '.join(question.labels)}."
    for key, changes in question.settings.items():
        block[key] = _inline(changes)
    return tomlkit.dumps({"scenarios": {name: block}})


def workbook(
    opened: OpenRun,
    question: Question,
    lines: list[Compared],
    figures: tuple[Figures, Figures],
    outcomes: tuple[Outcome, Outcome],
) -> bytes:
    """Returns a workbook of a question, its years, months and covenants.

    `figures` and `outcomes` each have the question's first, and then the review's.
    """
    run, file = opened.run, io.BytesIO()
    about = [
        ("Review", f"{run['as_of']}, run {run['run_id']}"),
        *(("Change", label) for label in question.labels),
        *(("Warning", warning) for warning in outcomes[0].warnings),
        ("Figures", "Expected values. The outcome should fall in the likely range 8 times in 10."),
    ]
    years = (
        (
            line.title,
            line.unit,
            year_name(row),
            *_comparison_cells(row, before.get(year)),
            *_odds(row),
        )
        for line, after, before, _ in lines
        for year, row in after.items()
    )
    months = (
        (line.title, line.unit, row["date"], *_comparison_cells(row, before))
        for line, *_ in lines
        for row, before in zip(*(each.months(line.series_id) for each in figures), strict=False)
    )
    goals = ("Target", "Chance over target", "Floor", "Chance under floor")
    odds = ("Chance of a breach in the review", "Chance of a breach")
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        styles = Styles(book)
        _add_sheet(book, styles, "Question", ("What", "In words"), about)
        _add_sheet(book, styles, "Years", ("Line", "Unit", "Year", *_FIGURES, *goals), years)
        _add_sheet(book, styles, "Months", ("Line", "Unit", "Month", *_FIGURES), months)
        if outcomes[0].covenants:
            headers = ("Covenant", "Test date", "At least", "At most", *_FIGURES, *odds)
            _add_sheet(book, styles, "Covenants", headers, _test_rows(*outcomes))
    return file.getvalue()


def _test_rows(after: Outcome, review: Outcome) -> Iterator[tuple[Any, ...]]:
    """Yields a row for each test of each covenant, with the review's figure and odds."""
    for name, covenant in after.covenants.items():
        earlier = review.covenants[name].tests if name in review.covenants else []
        by_date = {test["test_date"]: test for test in earlier}
        for test in covenant.tests:
            before = by_date.get(test["test_date"])
            labels = (test[key] for key in ("title", "test_date", "at_least", "at_most"))
            odds = (row and row["probability_of_breach"] for row in (before, test))
            yield *labels, *_comparison_cells(test, before), *odds


def _comparison_cells(
    after: dict[str, Any], before: dict[str, Any] | None
) -> tuple[float | None, ...]:
    review = before["mean"] if before else None
    return review, after["mean"], difference(after, before), after["lower_80"], after["upper_80"]


def _odds(year: dict[str, Any]) -> tuple[float | None, ...]:
    names = ("target", "probability_above_target", "floor", "probability_below_floor")
    return tuple(year[name] for name in names)


def _add_sheet(
    book: Any, styles: Styles, name: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Adds a plain list. Text is written as text, so that no name runs as a formula."""
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.write_row(0, 0, headers, styles.header(text_wrap=True))
    sheet.set_column(0, 0, 12 if len(headers) == 2 else 36)
    sheet.set_column(1, len(headers) - 1, 110 if len(headers) == 2 else 14)
    for number, row in enumerate(rows, start=1):
        size = max((abs(cell) for cell in row if isinstance(cell, float)), default=0)
        for place, (header, cell) in enumerate(zip(headers, row, strict=True)):
            if isinstance(cell, str):
                sheet.write_string(number, place, cell[:MAX_TEXT])
            elif isinstance(cell, date):
                sheet.write_datetime(number, place, cell, styles(num_format=DAY))
            elif cell is not None:
                pattern = "0%" if header.startswith("Chance") else number_pattern(size)
                sheet.write_number(number, place, cell, styles(num_format=pattern))


def _inline(value: Any) -> Any:
    """Returns a value for TOML, with its tables on one line and its whole numbers plain."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({str(key): _inline(entry) for key, entry in value.items()})
        return table
    if isinstance(value, list):
        rows = tomlkit.array()
        rows.extend(map(_inline, value))
        return rows
    return int(value) if isinstance(value, float) and value.is_integer() else value
