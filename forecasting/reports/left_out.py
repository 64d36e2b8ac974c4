"""What a run could not work out, and why, with each cause told once."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from forecasting.names import title_of
from forecasting.reports.formats import shortened, year_name
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack

# Every release has given this reason to a line that only lacks one of its parts.
_LACKS_A_PART = re.compile(r"\bits part .+ has no forecast")
_NAMED = 3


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


class Unworked(NamedTuple):
    """The figures that a board looks for first and that the run lacks."""

    titles: list[str]
    causes: list[RootCause]
    has_lead: bool
    """Whether the report's own leading figure is among them, so that no other may stand in."""

    @property
    def sentence(self) -> str:
        named = [shortened(title) for title in self.titles[:_NAMED]]
        named += [f"{len(self.titles) - _NAMED} more"] * (len(self.titles) > _NAMED)
        subject = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
        return f"{subject} could not be worked out"


def unworked(pack: Pack) -> Unworked | None:
    """Returns the targets, floors, covenants and topmost totals that have no figure, if any."""
    settings, series = pack.budget_settings, pack.rows("series")
    lacking = {row["series_id"]: pack.titles[row["series_id"]] for row in series if row["left_out"]}
    withheld = pack.rows("checks", name="withheld")
    for line in pack.lines.values() if withheld else ():
        if line.leading["mean"] is None:
            lacking[line.series_id] = f"{line.title} for {year_name(line.leading)}"
    untested = {row["series_id"] for row in pack.rows("checks", name="covenant")}
    untested -= {row["covenant"] for row in pack.rows("covenant_tests")}
    lacking |= {
        name: title_of(name, settings.covenants[name].title)
        for name in untested & settings.covenants.keys()
    }
    blocks = lacking.keys() & settings.derived.keys()
    beneath = {part for block in blocks for part in settings.blocks_under([block]) - {block}}
    topmost = [name for name in settings.derived if name in blocks - beneath]
    floors = [name for name, block in settings.derived.items() if block.floor is not None]
    first = [*settings.targets, *floors, *settings.covenants, *(topmost or sorted(blocks))]
    lead = pack.lead.series_id if pack.lines else None
    if not (names := [name for name in dict.fromkeys([*first, lead]) if name in lacking]):
        return None
    if settings.targets:
        has_lead = next(iter(settings.targets)) in lacking
    else:
        is_beneath = lead not in settings.derived or lead in settings.blocks_under(blocks)
        has_lead = lead in lacking or bool(blocks and is_beneath)
    causes = root_causes(series) + [
        RootCause(row["detail"], [row["series_id"]]) for row in withheld
    ]
    for row in pack.rows("checks", name="covenant", severity="warning"):
        causes += [RootCause(row["detail"], [row["series_id"]])] * (row["series_id"] in untested)
    return Unworked([lacking[name] for name in names if name], causes, has_lead)
