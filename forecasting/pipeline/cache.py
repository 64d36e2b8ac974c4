"""Backtest results kept between runs, by series. Any change to the code empties it."""

import zipfile
from functools import cache
from hashlib import blake2b
from importlib.metadata import version
from itertools import islice
from pathlib import Path

import numpy as np

from forecasting.files import replacing
from forecasting.pipeline.run import safe_name
from forecasting.series.calendar import Floats
from forecasting.workspace import Workspace

_LIBRARIES = ("numpy", "scipy", "numba", "statsmodels", "arch", "pywavelets")
# Entries that this run did not use may serve a run with another as-of date.
_SPARE_ENTRIES = 2000


@cache
def code_fingerprint() -> str:
    digest = blake2b(" ".join(map(version, _LIBRARIES)).encode(), digest_size=8)
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def load_cache(workspace: Workspace, series_id: str) -> dict[str, Floats]:
    try:
        with _path(workspace, series_id).open("rb") as file, np.load(file) as saved:
            if saved["code"] != code_fingerprint():
                return {}
            values = np.split(saved["values"], saved["ends"][:-1])
            return dict(zip(saved["keys"].astype(str).tolist(), values, strict=True))
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return {}


def save_cache(
    workspace: Workspace, series_id: str, used: dict[str, Floats], earlier: dict[str, Floats]
) -> None:
    if used.keys() <= earlier.keys():
        return
    spare = ((key, value) for key, value in earlier.items() if key not in used)
    entries = used | dict(islice(spare, _SPARE_ENTRIES))
    with replacing(_path(workspace, series_id)) as temporary, temporary.open("wb") as file:
        np.savez(
            file,
            code=code_fingerprint(),
            keys=np.array(list(entries), dtype=bytes),
            ends=np.cumsum([len(value) for value in entries.values()]),
            values=np.concatenate(list(entries.values())),
        )


def _path(workspace: Workspace, series_id: str) -> Path:
    return workspace.cache / f"{safe_name(series_id)}.npz"
