"""Arrays that grow with the flows."""

import numpy as np

_SMALL_BYTES, _LARGE_BYTES = 2**22, 2**26


def with_room(array: np.ndarray, rows: int) -> np.ndarray:
    """``array``, followed by zeros up to at least ``rows``. It may be changed in place."""
    if rows <= len(array):
        return array
    if array.nbytes > _SMALL_BYTES:  # The system moves a large block, so it is never held twice.
        array.resize(rows + rows // 8, refcheck=False)
        return array
    # Untouched memory costs only addresses and copying costs time, so there is one step beyond small.
    size = _SMALL_BYTES if rows * array.itemsize <= _SMALL_BYTES else _LARGE_BYTES
    grown = np.zeros(max(rows, size // array.itemsize), array.dtype)
    grown[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return grown
