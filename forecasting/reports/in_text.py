"""A run's variance and main totals in plain text, for the terminal and the announcement."""

from forecasting.reports.formats import (
    amount,
    checkable,
    shortened,
    span,
    step,
    text_table,
    year_name,
)
from forecasting.reports.lines import COMPARED
from forecasting.reports.pack import OUTLINE, Pack, records
from forecasting.reports.summary import key_lines
from forecasting.reports.variance import cause_table

VARIANCE_TABLES = (*OUTLINE, "approvals", "approved_lines", "budget_variance", "variance_causes")
"""The tables that these texts need."""
_ANNOUNCED_ROWS = 12


def announcement_text(pack: Pack) -> str:
    """Returns the body of a run's announcement: each approved year's variance, then its totals."""
    rows = [
        [
            row["title"],
            str(row["fiscal_year"]),
            amount(row["point" if row["kind"] == "index" else "mean"]),  # Money has to add up.
            "" if row["lower_80"] is None else span(row["lower_80"], row["upper_80"]),
            row["unit"] or "",
        ]
        for row in records(pack.totals.head(_ANNOUNCED_ROWS))
    ]
    parts = ["\n".join(against_budget(pack, year)) for year in pack.approvals]
    parts += [text_table([["series", "fiscal year", "central", "80% range", "unit"], *rows], {2})]
    if len(pack.totals) > _ANNOUNCED_ROWS:
        parts.append(f"The report has {len(pack.totals) - _ANNOUNCED_ROWS} more.")
    if left_out := pack.run["series_left_out"]:
        parts.append(f"Series left out: {left_out}. The report says why.")
    return "\n\n".join(parts)


def against_budget(pack: Pack, year: int) -> list[str]:
    """Returns lines of text that set a year's key figures against its budget, with the causes."""
    approval = pack.approvals[year]
    source = approval["approved_as_of"] or f"the plan {approval['approved_plan']}"
    lines = [line for line in key_lines(pack) if line.compared(year)]
    rows = [
        [
            shortened(line.title),
            *checkable(variance),
            {True: "favourable", False: "adverse", None: ""}[variance["is_favourable"]],
        ]
        for line in lines
        if (variance := line.compared(year))
    ]
    text_lines = [
        f"{year_name(pack.lead.against[year])} against the budget of "
        f"{source}, approved by {approval['approved_by']}",
        "",
        *text_table([["line", *COMPARED, ""], *rows], right={1, 2, 3}).splitlines(),
    ]
    if table := cause_table(pack, lines[:1], year):
        sizes = [(cause.title, cause.rows[0]["amount"]) for cause in table.causes]
        causes = (f"{title} {step(size, abs(sizes[0][1]))}" for title, size in sizes)
        text_lines += ["", f"Causes in {lines[0].title}: {'; '.join(causes)}"]
    return text_lines
