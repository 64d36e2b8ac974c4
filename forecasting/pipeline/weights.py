"""Settles which of Chronos-2's weights a run uses, so that all of its tasks use the same."""

from pathlib import Path

from forecasting.config import Settings
from forecasting.errors import WeightsError
from forecasting.models.catalogue import CHRONOS, HEADLINE
from forecasting.pretrained import Weights, find_weights
from forecasting.progress import log
from forecasting.workspace import Workspace


def budget_needs_chronos(settings: Settings) -> bool:
    """Returns whether the settings make Chronos-2 a member of the headline."""
    headline = settings.model_settings(HEADLINE)
    return headline.pretrained or CHRONOS in (headline.members or ())


def weights_for(
    workspace: Workspace, settings: Settings, revision: str | None = None
) -> Weights | None:
    """Returns the weights that the settings ask for, or None if nothing uses Chronos-2.

    `revision` replaces that of the settings. It raises `WeightsError` if they cannot be had.
    """
    is_named = any(CHRONOS in (series.models or ()) for series in settings.series.values())
    if not (is_named or (HEADLINE in settings.models and budget_needs_chronos(settings))):
        return None
    asked = settings.model_settings(CHRONOS)
    folder = asked.folder and str(workspace.root / Path(asked.folder).expanduser())
    return find_weights(folder or None, revision or asked.revision)


def pinned_weights(
    workspace: Workspace, settings: Settings, revision: str | None
) -> tuple[dict[str, str | None] | None, dict[str, str]]:
    """Returns a block for `[models.chronos]` that names exact weights, and any unavailable model.

    Without the weights, a model that is only compared fails with the reason. One that the budget
    rests on raises `WeightsError`, since the budget would change in silence.
    """
    try:
        weights = weights_for(workspace, settings, revision)
    except WeightsError as error:
        if budget_needs_chronos(settings):
            raise
        log.warning("%s", error)
        return None, {CHRONOS: str(error)}
    if not weights:
        return None, {}
    folder = str(weights.folder) if settings.model_settings(CHRONOS).folder else None
    return {"folder": folder, "revision": weights.revision}, {}
