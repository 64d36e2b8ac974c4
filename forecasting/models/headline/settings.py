"""The settings of the `[models.headline]` block."""

from pydantic import Field, field_validator

from forecasting.models.catalogue import HEADLINE, MODELS
from forecasting.models.headline.weights import Weighting
from forecasting.names import near_name
from forecasting.scoring.avs import Preferences


class HeadlineSettings(Preferences):
    weighting: Weighting = "errors"
    """How the members are weighted: by their earlier errors, equally, or by the AVS ranking."""
    members: list[str] | None = Field(None, min_length=1)
    """Models to combine in place of the usual ones. A curve then counts only if `curve` is named. A
    slow model is refitted at every earlier origin."""
    pretrained: bool = False
    """Whether `chronos` is blended into each flow that wanders. It needs the extra `pretrained`."""
    error_months: int = Field(180, ge=1)
    """How many earlier months' errors set the weights and the ranges."""

    @field_validator("members")
    @classmethod
    def _known_models(cls, names: list[str] | None) -> list[str] | None:
        """Returns the names without repeats, and raises ValueError if one cannot be a member."""
        allowed = MODELS.keys() - {HEADLINE}
        for name in names or []:
            if name not in allowed:
                raise ValueError(f"'{name}' cannot be a member. {near_name(name, allowed)}")
        return names and list(dict.fromkeys(names))
