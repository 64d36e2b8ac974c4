"""Settles which of Chronos-2's weights a run uses, so that all of its tasks use the same."""

from pathlib import Path

from forecasting.config import Settings
from forecasting.errors import WeightsError
from forecasting.models.catalogue import CHRONOS, HEADLINE
from forecasting.pretrained import Weights, find_weights
from forecasting.progress import log
from forecasting.workspace import Workspace


def budget_needs_chronos(settings: Settings) -> bool:
    """Returns whether the settings make the headline forecast use Chronos-2."""
    headline = settings.model_settings(HEADLINE)
    return headline.pretrained or CHRONOS in (headline.members or ())


def weights_for(
    workspace: Workspace, settings: Settings, revision: str | None = None
) -> Weights | None:
    """Returns the weights that the settings ask for, or None if nothing uses Chronos-2.

    `revision` replaces that of the settings. Raises `WeightsError` if they are not available.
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
    """Returns (a `[models.chronos]` block that names exact weights, reasons by unavailable model).

    If the weights are missing and Chronos-2 is only compared, it logs a warning and returns the
    reason. If the budget uses it, this raises `WeightsError`, or the budget would change in
    silence.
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
