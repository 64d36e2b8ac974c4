"""A series' finished stages, kept so that a run that changes only the budget fits no model."""

import json
import os
import secrets
import shutil
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path

from forecasting.files import UNFINISHED
from forecasting.pipeline.cache import code_fingerprint
from forecasting.pipeline.data import RunData
from forecasting.pipeline.notes import SCENARIO_KEY, done
from forecasting.pipeline.run import safe_name
from forecasting.series.history import History

# Each series keeps half a megabyte, so a larger workspace relies on the backtest's cache alone.
_MOST_SERIES = 2000
# These decide when and where a review runs, or how it is titled, and never a series' results.
_NO_RESULTS = {
    "title",
    "workers",
    "batch_size",
    "lock_timeout_seconds",
    "schedule",
    "ingest_schedule",
}
_CONTENTS = "contents.json"


def keep_results(data: RunData, history: History) -> None:
    """Replaces what was kept for the series. A failure to keep them costs only time."""
    if len(data.series_ids) > _MOST_SERIES:
        return
    run, name = data.run, history.series_id
    run.note(SCENARIO_KEY, _scenario_key(data, name), name)
    folder = _folder(data, name)
    staged = folder.with_name(f".{secrets.token_hex(6)}{UNFINISHED}")
    with suppress(OSError):
        if run.recall(done("trend"), name):
            sizes = _link_all(run.folder_of(name), staged)
            contents = {"key": _key(data, history), "sizes": sizes}
            (staged / _CONTENTS).write_text(json.dumps(contents), encoding="utf-8")
            shutil.rmtree(folder, ignore_errors=True)
            staged.rename(folder)
    shutil.rmtree(staged, ignore_errors=True)


def reuse_results(data: RunData, series_id: str) -> None:
    """Marks the stages done whose inputs are all as they were."""
    run, folder = data.run, _folder(data, series_id)
    try:
        contents = json.loads((folder / _CONTENTS).read_text(encoding="utf-8"))
        if contents["key"] != _key(data, data.history(series_id)):
            return
        sizes = _link_all(folder, run.folder_of(series_id))
        # Another run may have replaced them meanwhile, or a power cut have emptied one.
        is_whole = sizes == contents["sizes"]
        is_whole &= contents == json.loads((folder / _CONTENTS).read_text(encoding="utf-8"))
    except (OSError, ValueError, KeyError):
        is_whole = False
    if not is_whole:
        shutil.rmtree(run.folder_of(series_id), ignore_errors=True)
    else:
        same_scenarios = run.recall(SCENARIO_KEY, series_id) == _scenario_key(data, series_id)
        for stage in ("trend", "retrain", *["forecast"] * same_scenarios):
            run.note(done(stage), True, series_id)


def _key(data: RunData, history: History) -> str:
    settings, name = data.run.settings, history.series_id
    payments = data.largest_payments.get(name)
    return _digest(
        code_fingerprint(),
        history.fingerprint,
        data.actuals(name).fingerprint,
        data.path_months(history),
        data.settings(name).model_dump(include={"models", "covariates"}),
        settings.review.model_dump(exclude=_NO_RESULTS),
        settings.models,
        None if payments is None else payments.to_numpy().tolist(),
    )


def _scenario_key(data: RunData, series_id: str) -> str:
    listed, scenarios = set(data.settings(series_id).covariates), data.run.settings.scenarios
    return _digest([(n, s) for n, s in scenarios.items() if listed & s.covariates.keys()])


def _digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def _folder(data: RunData, series_id: str) -> Path:
    return data.run.workspace.cache / safe_name(series_id)


def _link_all(source: Path, target: Path) -> dict[str, int]:
    """Files are only ever replaced and never changed, so two folders can share them."""
    target.mkdir(parents=True, exist_ok=True)
    sizes = {}
    for entry in os.scandir(source):
        if entry.name != _CONTENTS and not entry.name.startswith((".", "done.")):
            try:
                os.link(entry.path, target / entry.name)
            except OSError:
                shutil.copyfile(entry.path, target / entry.name)
            sizes[entry.name] = (target / entry.name).stat().st_size
    return sizes
