"""Why series were left out of a run, with each cause told once."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from forecasting.reports.lines import Row

# Every release has given this reason to a line that only lacks one of its parts.
_LACKS_A_PART = re.compile(r"\bits part .+ has no forecast")


class RootCause(NamedTuple):
    reason: str
    series_ids: list[str]
    """The series that were left out for this very reason."""


def root_causes(series: Iterable[Row]) -> list[RootCause]:
    """Returns the reasons in rows of `series`, less those that only follow from another."""
    by_reason: dict[str, list[str]] = {}
    for row in series:
        if row["left_out"]:
            by_reason.setdefault(row["left_out"], []).append(row["series_id"])
    causes = [RootCause(reason, series_ids) for reason, series_ids in by_reason.items()]
    return [cause for cause in causes if not _LACKS_A_PART.search(cause.reason)] or causes
