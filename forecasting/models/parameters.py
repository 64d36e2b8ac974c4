"""Writes fitted parameters as JSON and reads them back, exact to the bit."""

import json
from typing import Any

import numpy as np

from forecasting.models.contract import Parameters


def to_json(parameters: Parameters) -> str:
    return json.dumps(parameters, default=_encode, separators=(",", ":"))


def from_json(text: str) -> Parameters:
    return json.loads(text, object_hook=_decode)


def _encode(value: Any) -> Any:
    """Returns a numpy array or number in a form that JSON can hold, or raises TypeError."""
    if isinstance(value, np.ndarray):
        flat = value.astype(str) if value.dtype.kind == "M" else value
        return {"dtype": str(value.dtype), "shape": value.shape, "array": flat.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be saved as a parameter")


def _decode(block: dict[str, Any]) -> Any:
    """Returns the array that a JSON object encodes, or the object itself if it is not one."""
    if block.keys() == {"dtype", "shape", "array"}:
        return np.array(block["array"], dtype=block["dtype"]).reshape(block["shape"])
    return block
