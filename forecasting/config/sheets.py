"""The `[sheets]` block: the files in which people keep their views, targets and comments."""

from pydantic import field_validator

from forecasting.options import Options
from forecasting.warehouse.options import SheetSource


class SheetSettings(Options):
    adjustments: list[str] = []
    """Files with a row for each adjustment, under the same keys as in `[[adjustments]]`."""
    one_offs: list[str] = []
    """Files with a row for each one-off, under the same keys as in `[[one_offs]]`."""
    targets: list[str] = []
    """Files with the columns `series`, `year` and `target`, or with `series` and years across."""
    comments: list[str] = []
    """Files with the columns `series`, `month`, `comment` and `by`."""

    @field_validator("*", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @property
    def sources(self) -> dict[str, SheetSource]:
        """Returns each kind of sheet that has files, as the warehouse takes it."""
        return {f"sheets.{block}": SheetSource.of(block, files) for block, files in self if files}
