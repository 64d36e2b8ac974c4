"""Finds and runs the pretrained network Chronos-2. No other module imports its libraries."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.errors import WeightsError

HUB_NAME = "amazon/chronos-2"
_FILES = ("config.json", "model.safetensors")
_BATCH_SIZE = 64
_BY_HAND = (
    f"put {' and '.join(_FILES)} of {HUB_NAME} in a folder, and name it as `folder` under "
    "[models.chronos]"
)


class Weights(NamedTuple):
    """A copy of the network's weights on this machine."""

    folder: Path
    revision: str
    """The hub's commit, or for a user's folder a digest of its files."""


def is_installed() -> bool:
    """Returns whether the libraries of the extra `pretrained` are there."""
    return all(map(find_spec, ("chronos", "torch", "huggingface_hub")))


def find_weights(folder: str | None, revision: str | None) -> Weights:
    """Returns the weights in `folder`, or else the hub's, which are downloaded on first use.

    It raises `WeightsError` if the libraries or the weights are missing, or of another revision.
    """
    if not is_installed():
        raise WeightsError(
            "The model chronos needs the extra `pretrained`. In freightcast's folder, run "
            'pip install ".[pretrained]", on each host that forecasts.'
        )
    if folder is None:
        return _from_hub(revision)
    paths = [Path(folder, name) for name in _FILES]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise WeightsError(f"{folder} has no {missing[0]}. To use chronos, {_BY_HAND}.")
    found = _digest(tuple((path, path.stat().st_size, path.stat().st_mtime_ns) for path in paths))
    if revision not in (None, found):
        raise WeightsError(
            f"The weights in {folder} are of revision {found}, and {revision} is wanted. Put "
            "those back, or start a new review without `revision` under [models.chronos]."
        )
    return Weights(Path(folder), found)


@lru_cache(maxsize=4)
def _digest(files: tuple[tuple[Path, int, int], ...]) -> str:
    """Returns a digest of the files. Their sizes and times are given so that a change is seen."""
    digests = b""
    for path, _, _ in files:
        with path.open("rb") as file:
            digests += hashlib.file_digest(file, "sha256").digest()
    return f"sha256:{hashlib.sha256(digests).hexdigest()[:16]}"


@lru_cache(maxsize=4)
def _from_hub(revision: str | None) -> Weights:
    """Returns the hub's weights. A copy that is here already is used with no call to the hub."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    for name in _FILES:
        try:
            path = try_to_load_from_cache(HUB_NAME, name, revision=revision)
            if not isinstance(path, str):
                path = hf_hub_download(HUB_NAME, name, revision=revision)
        except Exception as error:  # The hub's client passes on whatever its own client raises.
            raise WeightsError(
                f"The weights of {HUB_NAME} could not be downloaded ({_first_sentence(error)}). "
                f"Check the network and any `revision`, or {_BY_HAND}."
            ) from None
        folder = Path(path).parent
        revision = folder.name  # The hub's cache names each folder for its commit.
    return Weights(folder, folder.name)


@lru_cache(maxsize=1)
def load_network(weights: Weights) -> Any:
    """Returns the network, ready to forecast, or raises `WeightsError`."""
    try:
        from chronos import Chronos2Pipeline
        from transformers.utils import logging

        logging.disable_progress_bar()
        return Chronos2Pipeline.from_pretrained(str(weights.folder))
    except Exception as error:  # Each of its libraries has errors of its own.
        raise WeightsError(
            f"Chronos-2 could not be loaded from {weights.folder} ({_first_sentence(error)}). "
            "Replace those files, or install the extra `pretrained` again."
        ) from None


def _first_sentence(error: Exception) -> str:
    return re.split(r"\.\s|\n", f"{type(error).__name__}: {error}")[0].rstrip(".")


def predict_quantiles(
    weights: Weights, contexts: Sequence[NDArray[np.float64]], levels: Sequence[float], steps: int
) -> list[NDArray[np.float64]]:
    """Returns the network's forecast after each context, by (level, step).

    The contexts go through in batches, in which none learns from another.
    """
    network = load_network(weights)
    import torch

    rows = [network.quantiles.index(level) for level in levels]
    # A batch is padded to its longest context, so those with as many patches go together.
    by_patches = defaultdict(list)
    for place, context in enumerate(contexts):
        by_patches[-(-len(context) // network.model.chronos_config.input_patch_size)].append(place)
    forecasts: dict[int, Any] = {}
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # As for all other arithmetic: each core has its own worker.
    try:
        for places in by_patches.values():
            batch = [contexts[place].astype(np.float32) for place in places]
            found = network.predict(batch, steps, batch_size=_BATCH_SIZE)
            forecasts |= dict(zip(places, found, strict=True))
    finally:
        torch.set_num_threads(threads)
    return [forecasts[place][0, rows].numpy().astype(float) for place in range(len(contexts))]
