"""A series' finished stages, kept so that a run that changes only the budget fits no model.

That saves over a quarter of a small fleet's rerun, and most of a large one's.
"""

import json
import os
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from forecasting.execution.run import Run, safe_name
from forecasting.execution.topics import done
from forecasting.files import UNFINISHED

_CONTENTS = "contents.json"


class ResultKeys(NamedTuple):
    """Digests of all that a series' stages depend on."""

    inputs: str
    scenarios: str
    """What only the forecast stage depends on."""


def keep_results(run: Run, series_id: str, keys: ResultKeys | None) -> None:
    """Keeps a series' finished stages in the cache, in place of what was kept for it before.

    Does nothing without `keys`. A failure to keep them is ignored, since it costs only time.
    """
    store, folder = run.store_of(series_id), _folder(run, series_id)
    if not keys or not store.recall(done("trend")):
        return
    staged = folder.with_name(f".{secrets.token_hex(6)}{UNFINISHED}")
    with suppress(OSError):
        contents = keys._asdict() | {"sizes": _link_all(store.folder, staged)}
        (staged / _CONTENTS).write_text(json.dumps(contents), encoding="utf-8")
        shutil.rmtree(folder, ignore_errors=True)
        staged.rename(folder)
    shutil.rmtree(staged, ignore_errors=True)


def reuse_results(run: Run, series_id: str, compute_keys: Callable[[], ResultKeys | None]) -> None:
    """Brings a series' kept results into the run, and marks as done the stages that still hold.

    `compute_keys` gives today's digests, and is called only if anything was kept.
    """
    store, folder = run.store_of(series_id), _folder(run, series_id)
    try:
        contents = json.loads((folder / _CONTENTS).read_bytes())
        if not (current_keys := compute_keys()) or contents["inputs"] != current_keys.inputs:
            return
        # Another run may have replaced them meanwhile, or a power cut have emptied one.
        is_whole = _link_all(folder, store.folder) == contents["sizes"]
        is_whole &= contents == json.loads((folder / _CONTENTS).read_bytes())
    except (OSError, ValueError, KeyError):
        is_whole = False
    if not is_whole:
        shutil.rmtree(store.folder, ignore_errors=True)
        return
    for stage in ("trend", "retrain"):
        store.note(done(stage), True)
    if current_keys and contents["scenarios"] == current_keys.scenarios:
        store.note(done("forecast"), True)


def _folder(run: Run, series_id: str) -> Path:
    return run.workspace.cache / safe_name(series_id)


def _link_all(source: Path, target: Path) -> dict[str, int]:
    """Links or copies a folder's results into `target`, and returns the size of each file.

    Files are only ever replaced and never changed, so two folders can share them.
    """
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
