"""Guards a folder that the user names for a report against the loss of somebody's work."""

from collections.abc import Collection
from pathlib import Path

from forecasting.errors import SettingsError

# Every release writes these bytes, so they mark a file as ours. The workbook has no such mark.
_MARKS = {"forecast.csv": b"series_id,target_date,point,mean,", "report.html": b", freightcast "}
_WRITING_SECONDS = 60


def refuse_to_replace_others_files(output: Path, what: str, names: Collection[str]) -> None:
    """Raises `SettingsError` if writing these files would replace somebody's work.

    That is a file among `names` that lacks freightcast's mark, or a budget.xlsx that was not saved
    at about the same time as a marked file.
    """
    present = [output / name for name in _MARKS if name in names and (output / name).exists()]
    earlier = [path for path in present if _MARKS[path.name] in path.read_bytes()]
    foreign = [path.name for path in present if path not in earlier]
    if (workbook := output / "budget.xlsx").exists():
        # One that was written at another time than the rest is somebody's work.
        gaps = (abs(workbook.stat().st_mtime - path.stat().st_mtime) for path in earlier)
        if not any(gap < _WRITING_SECONDS for gap in gaps):
            foreign.append(workbook.name)
    if foreign:
        raise SettingsError(
            f"{what} would replace {' and '.join(foreign)} in {output}, which somebody else "
            "wrote or edited. Choose another folder with --output, or move that away."
        )
