"""Backtest results by series, and the checks' results, kept between runs. New code empties it.

The backtests save three quarters of the freight panel's next review, and the checks a quarter of a
small fleet's rerun.
"""

import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from forecasting.execution.run import safe_name
from forecasting.files import replacing, write_whole
from forecasting.series.calendar import Floats
from forecasting.validation.expectations import Result, Spec, expect
from forecasting.workspace import Workspace

_LIBRARIES = ("numpy", "scipy", "numba", "statsmodels", "arch", "pywavelets", "great_expectations")
# Entries that this run did not use may serve a run with another as-of date.
_SPARE_ENTRIES = 2000


@cache
def code_fingerprint() -> str:
    """Returns a digest of the package's source and of its numerical libraries' versions."""
    running = blake2b(" ".join(map(version, _LIBRARIES)).encode(), digest_size=8)
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if not path.is_relative_to(package / "_bundled"):  # So that a wheel equals its checkout.
            running.update(path.read_bytes())
    return running.hexdigest()


def digest(content: object) -> str:
    """Returns a hash of the content's `repr`."""
    return blake2b(repr(content).encode(), digest_size=16).hexdigest()


def backtests_path(workspace: Workspace, series_id: str) -> Path:
    return workspace.cache / f"{safe_name(series_id)}.npz"


def budget_path(workspace: Workspace, topic: Literal["totals", "backtest"]) -> Path:
    """Returns the file of one of the budget's two caches.

    "totals" has the direct forecasts of the sums that are reconciled, and "backtest" the derived
    lines' backtest.
    """
    return workspace.cache / f"{topic}.npz"


def load_cache(path: Path) -> dict[str, Floats]:
    """Returns the cached arrays by key, or none if the file is absent, damaged or of other code."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            if saved["code"] != code_fingerprint():
                return {}
            values = np.split(saved["values"], saved["ends"][:-1])
            return dict(zip(saved["keys"].astype(str).tolist(), values, strict=True))
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return {}


def save_cache(
    path: Path,
    used: dict[str, Floats],
    earlier: dict[str, Floats],
    most_spare: int = _SPARE_ENTRIES,
) -> None:
    """Saves the entries that a run used, unless the `earlier` file had them all.

    Up to `most_spare` of the earlier entries that it did not use are kept too.
    """
    if used.keys() <= earlier.keys():
        return
    spare = ((key, value) for key, value in earlier.items() if key not in used)
    entries = used | dict(islice(spare, most_spare))
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(
            file,
            code=code_fingerprint(),
            keys=np.array(list(entries), dtype=bytes),
            ends=np.cumsum([len(value) for value in entries.values()]),
            values=np.concatenate(list(entries.values())),
        )


def remembered_expectations(
    workspace: Workspace, batches: Sequence[tuple[pd.DataFrame, Sequence[Spec]]]
) -> list[list[Result]]:
    """Returns the results of each frame's expectations, from the cache if nothing has changed.

    That spares the seconds that Great Expectations takes to import.
    """
    running = blake2b(code_fingerprint().encode(), digest_size=16)
    for frame, specs in batches:
        running.update(repr((list(frame), specs)).encode())
        running.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    path, key = workspace.cache / "expectations.json", running.hexdigest()
    with suppress(OSError, ValueError, KeyError):
        return json.loads(path.read_text(encoding="utf-8"))[key]
    results = expect(batches)
    write_whole(path, json.dumps({key: results}))
    return results
