"""The list of published runs, and the bar that leads back to it from a report."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from forecasting.catalogue import PublishedRun, can_be_asked, published_runs
from forecasting.catalogue.approvals import Approval, read_approvals, standing
from forecasting.reports.attention import Point, faults
from forecasting.reports.formats import with_unit, year_name
from forecasting.reports.html import templates
from forecasting.reports.left_out import RootCause, root_causes, unworked
from forecasting.reports.pack import OUTLINE, Pack
from forecasting.workspace import Workspace


class RunOutline(NamedTuple):
    """What the list of runs shows of one run."""

    leading_title: str
    leading_figure: str
    root_causes: list[RootCause]
    warnings: list[Point]
    """The faults that change what its figures mean, such as a failed fetch, each told once."""
    table_files: list[str]


def run_list_page(workspace: Workspace, review_dag: str) -> str:
    """Returns the Reviews page: the latest run first, and retracted ones last."""
    runs = published_runs(workspace, with_retracted=True)
    runs.sort(key=lambda run: bool(run["retracted_at"]))
    approvals = list(standing(read_approvals(workspace)).values())
    rows = [(run, _outline(run["folder"]), _approvals_of(run, approvals)) for run in runs]
    page = templates().get_template("reviews.html")
    return page.render(rows=rows, dag=review_dag, can_be_asked=can_be_asked)


def report_with_bar(workspace: Workspace, run: PublishedRun) -> str:
    """Returns the run's report under a bar that says how it stands today, and leads back."""
    approvals = _approvals_of(run, list(standing(read_approvals(workspace)).values()))
    bar = templates().get_template("report_bar.html").render(run=run, approvals=approvals)
    report = (run["folder"] / "report.html").read_text(encoding="utf-8")
    return report.replace("<body>", f"<body>{bar}", 1)


def _approvals_of(run: PublishedRun, approvals: list[Approval]) -> list[Approval]:
    return [approval for approval in approvals if approval.run_id == run["run_id"]]


@lru_cache(maxsize=1024)  # A published run never changes.
def _outline(folder: Path) -> RunOutline:
    """Returns a published run's main figure, causes of failure and files, for the list of runs."""
    pack = Pack.read(folder, names=(*OUTLINE, "checks", "covenant_tests"))
    title, figure = "", ""
    if (lacking := unworked(pack)) and lacking.has_lead:
        title, figure = lacking.titles[0], "Not worked out"
    elif pack.lines:
        lead = pack.lead
        title = f"{lead.title}, {year_name(lead.leading)}"
        figure = with_unit(lead.leading["mean"], lead.unit)
    table_files = sorted(path.name for path in folder.glob("*.parquet"))
    by_text = {point.text: point for point in reversed(faults(pack)) if point.label != "Left out"}
    warnings = list(reversed(by_text.values()))
    return RunOutline(title, figure, root_causes(pack.rows("series")), warnings, table_files)
