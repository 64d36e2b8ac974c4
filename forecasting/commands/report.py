"""`freightcast report`: writes a published run's report and workbook, or those of some items."""

import shutil
from pathlib import Path

from forecasting.budget.sheet_rows import blocks_of
from forecasting.catalogue import named_or_latest
from forecasting.commands.outputs import refuse_to_replace_others_files
from forecasting.config.review import ReviewSettings
from forecasting.errors import SettingsError
from forecasting.files import replacing
from forecasting.progress import as_lines
from forecasting.reports.pack import OUTLINE, Pack
from forecasting.reports.part.documents import write_part_report, write_part_workbook
from forecasting.reports.part.figures import Part
from forecasting.reports.part.selection import Selection
from forecasting.workspace import Workspace

_FILES = ("report.html", "budget.xlsx")
_TABLES = (
    *(*OUTLINE, "list_items", "budget_months", "approvals", "approved_lines"),
    *("budget_variance", "variance_causes", "variance_comments"),
)


def write_pack(workspace: Workspace, only: list[str], output: Path, run_id: str | None) -> str:
    """Writes a run's report and workbook into `output`, and returns what to print.

    `only` has texts such as manager=North, which confine both files to those items.
    """
    wanted = list(map(_key_and_item, only))
    run = named_or_latest(workspace, run_id)
    if any(
        output.resolve().is_relative_to(workspace.published / name) for name in ("runs", "latest")
    ):
        raise SettingsError(f"{output} holds published runs. Choose another --output.")
    refuse_to_replace_others_files(output, "The report", _FILES)
    part = _part(workspace, run["folder"], run["settings"], wanted) if wanted else None
    # Both are written aside first, so that a failure leaves no new file beside an old one.
    with replacing(output / _FILES[0]) as report, replacing(output / _FILES[1]) as workbook:
        if part:
            write_part_report(part, report)
            write_part_workbook(part, workbook)
        else:
            for name, path in zip(_FILES, (report, workbook), strict=True):
                shutil.copyfile(run["folder"] / name, path)
    subject = f"{part.subject} ({', '.join(part.items)})" if part else "the whole company"
    heading = f"Wrote the pack of {subject}, from run {run['run_id']}:"
    return as_lines([heading, *(f"  {output / name}" for name in _FILES)])


def _key_and_item(text: str) -> tuple[str, str]:
    key, _, item = text.partition("=")
    if not key.strip() or not item.strip():
        raise SettingsError(f"--only takes KEY=ITEM, such as manager=North, and not '{text}'.")
    return key.strip(), item.strip()


def _part(workspace: Workspace, folder: Path, settings: str, wanted: list[tuple[str, str]]) -> Part:
    pack = Pack.read(folder, _title(settings), _TABLES)
    approved = filter(None, (row["approved_run_id"] for row in pack.rows("approvals")))
    folders = (workspace.runs / run_id for run_id in approved)
    budgets = [Pack.read(each, names=OUTLINE) for each in folders if each.exists()]
    return Part(pack, Selection(pack, wanted, budgets))


def _title(settings: str | None) -> str:
    """Returns the title that a run's settings gave its report."""
    return blocks_of(settings or "").get("review", {}).get("title", ReviewSettings().title)
