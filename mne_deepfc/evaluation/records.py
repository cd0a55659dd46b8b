"""What a run keeps of each unit of work, and what the report is made from."""

import base64
from typing import Any

import numpy as np

#: One unit's result as JSON values. The manual's page on the benchmark folder lists the keys.
Record = dict[str, Any]

#: Raised whenever a release reads or splits trials differently, so that no older unit is reused.
REVISION = 3
#: The release that wrote each earlier revision; the first stated none.
EARLIER_RELEASES = {None: "0.1", 2: "0.2"}


def pack_array(array: np.ndarray) -> dict[str, Any]:
    """Return ``shape`` and ``float32``: the little-endian values in C order, in base64."""
    values = np.ascontiguousarray(array, dtype="<f4")
    return {"shape": list(values.shape), "float32": base64.b64encode(values.tobytes()).decode()}


def unpack_array(packed: dict[str, Any]) -> np.ndarray:
    """Return the array that :func:`pack_array` was given, as float64."""
    values = np.frombuffer(base64.b64decode(packed["float32"], validate=True), dtype="<f4")
    return values.reshape(packed["shape"]).astype(float)
