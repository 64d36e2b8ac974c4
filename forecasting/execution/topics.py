"""What one stage leaves for the next in a run's scratch folder."""

from dataclasses import dataclass
from typing import Generic, Literal, NotRequired, TypedDict, TypeVar

from forecasting.rows import Ranking, SeriesRow

Shape = TypeVar("Shape")


@dataclass(frozen=True)
class Topic(Generic[Shape]):
    """The name of a note, with the type of its content."""

    name: str


class Fit(TypedDict):
    """A row of `model_fits`, less the series and the model."""

    status: Literal["ok", "skipped", "failed", "timed_out"]
    reason: NotRequired[str]
    description: NotRequired[str | None]
    seconds: NotRequired[float]
    parameters: NotRequired[str]


class Outcome(TypedDict, total=False):
    """The model behind a series' budget, or why it has none."""

    model: str
    left_out: str
    remarks: list[str]
    cautions: list[str]


class Verdict(TypedDict):
    """What the checks decided: which series are valid, and how each is to be read."""

    valid: list[str]
    to_forecast: list[str]
    left_out: dict[str, str]
    """Why each series was left out."""
    stopped_flows: dict[str, Literal["quiet", "ended"]]
    """The flows whose time since their last row counts as zero."""
    one_offs: dict[str, list[int]]
    """The one-offs that fall on each series, as positions in the settings' list."""


class PastReview(TypedDict):
    """Tells a worker which derived `lines` to work out as a review in an earlier `month` would."""

    month: int
    lines: list[str]
    models: dict[str, str]
    """The model behind each series that they are built on."""


VALIDATION = Topic[Verdict]("validation")
FITS = Topic[dict[str, Fit]]("fits")
STOPPED = Topic[dict[str, Fit]]("stopped")
RANKING = Topic[dict[str, Ranking]]("ranking")
OUTCOME = Topic[Outcome]("outcome")
BATCH = Topic[list[str]]("batch")
PAST_REVIEW = Topic[PastReview]("past_review")
SERIES = Topic[dict[str, SeriesRow]]("budget")


def done(stage: str) -> Topic[bool]:
    """Returns the topic of the note that marks a stage as finished."""
    return Topic(f"done.{stage}")
