"""A heap of groups by gain. Both share one integer, so a comparison is one instruction."""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import inlined

_GROUP_BITS = 27
_LAST_GROUP = 2**_GROUP_BITS - 1


def sorted_keys(gains: Floats, groups: Ints) -> Ints:
    """Keys in falling order, which is a heap. Of equal gains, the lowest group comes first."""
    keys: Ints = (gains.view(np.int64) & ~_LAST_GROUP) | (_LAST_GROUP - groups)
    return np.sort(keys)[::-1].copy()


@inlined
def key_of(gain: float, group: int) -> int:
    # Positive floats sort as their bits do. Seven digits are kept: enough to rank by.
    return int((np.float64(gain).view(np.int64) & ~_LAST_GROUP) | (_LAST_GROUP - group))


@inlined
def group_of(key: int) -> int:
    return int(_LAST_GROUP - (key & _LAST_GROUP))


@inlined
def replace_top(heap: Ints, size: int, key: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = key


@inlined
def pop(heap: Ints, size: int) -> int:
    """Remove the top, and give the new size."""
    replace_top(heap, size - 1, heap[size - 1])
    return size - 1


@inlined
def push(heap: Ints, size: int, key: int) -> int:
    """Add a key, and give the new size."""
    place = size
    while place > 0 and heap[(place - 1) // 2] < key:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = key
    return size + 1
