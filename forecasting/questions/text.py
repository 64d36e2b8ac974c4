"""An answer as the terminal shows it."""

from forecasting.budget.what_if_settings import ScenarioSettings
from forecasting.progress import as_lines
from forecasting.questions.answer import Answer
from forecasting.questions.open_run import OpenRun
from forecasting.reports import covenants
from forecasting.reports.formats import amount, chance, change, shortened, text_table, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import grouped, records
from forecasting.reports.summary import key_lines


def answer_in_words(opened: OpenRun, scenario: ScenarioSettings | None, answer: Answer) -> str:
    """Returns the key lines and the covenants, each beside the review's."""
    pack, lines = opened.pack, key_lines(opened.pack)
    totals = answer.totals[answer.totals["series_id"].isin([line.series_id for line in lines])]
    years = grouped(records(totals), "series_id")
    rows = [
        [
            shortened(line.title),
            f"{year_name(total)} {line.basis}",
            *(amount(total[figure]) for figure in ("previous_mean", "mean")),
            amount(change(total), signed=True),
            *(amount(total[figure]) for figure in ("lower_80", "upper_80")),
            line.unit or "",
            _odds(line, total),
        ]
        for line in lines
        for total in years.get(line.series_id, [])
    ]
    header = ["line", "fiscal year", "review", "what if", "change", "low 80%", "high 80%", "unit"]
    text = [
        f"What if: {scenario.assumption if scenario else 'nothing changes'}",
        f"Asked of run {opened.run['run_id']}, as of {opened.run['as_of']}",
        "",
        *text_table([[*header, "chance"], *rows], right={2, 3, 4, 5, 6}).splitlines(),
    ]
    before = {covenant.name: covenant for covenant in covenants.covenants(pack)}
    for name, tests in grouped(records(answer.covenants), "covenant").items():
        record = covenants.records(pack).get(name, covenants.Record(name, []))
        covenant = covenants.Covenant(name, record, tests, {})
        odds = covenant.odds_in_words(f"{tests[-1]['test_date']:%Y-%m-%d}")
        was = f" (the review has {chance(before[name].any_breach)})" if name in before else ""
        limit = covenants.limit_in_words(covenant.tightest)
        text += ["", f"{covenant.title}, {limit}: {odds}{was}"]
    return as_lines(text)


def _odds(line: Line, total: Row) -> str:
    """Returns the chance of a year's target or floor, beside the review's."""
    is_target = total["target"] is not None
    if not is_target and total["floor"] is None:
        return ""
    column = "probability_above_target" if is_target else "probability_below_floor"
    goal = f"above {amount(total['target'])}" if is_target else f"under {amount(total['floor'])}"
    return f"{chance(total[column])} {goal}, was {chance(line.years[total['fiscal_year']][column])}"
