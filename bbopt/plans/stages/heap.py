"""A heap of numbered items with the highest key on top, for kernels. Equal keys go by number, on any machine."""

from __future__ import annotations

from typing import NamedTuple

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import shared_with_kernels


class Heap(NamedTuple):
    """The first places of `items` and `keys` are in use. Whoever uses the heap keeps count of how many."""

    items: Ints
    keys: Floats


@shared_with_kernels
def _is_above(key: float, item: int, other_key: float, other_item: int) -> bool:
    return key > other_key or (key == other_key and item < other_item)


@shared_with_kernels
def push(heap: Heap, size: int, item: int, key: float) -> int:
    """Add an item, and return the new size."""
    place = size
    while place > 0:
        parent = (place - 1) // 2
        if not _is_above(key, item, heap.keys[parent], heap.items[parent]):
            break
        heap.items[place] = heap.items[parent]
        heap.keys[place] = heap.keys[parent]
        place = parent
    heap.items[place] = item
    heap.keys[place] = key
    return size + 1


@shared_with_kernels
def replace_top(heap: Heap, size: int, item: int, key: float) -> None:
    """Put an item in place of the top one."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _is_above(heap.keys[child + 1], heap.items[child + 1], heap.keys[child], heap.items[child])
        if not _is_above(heap.keys[child], heap.items[child], key, item):
            break
        heap.items[place] = heap.items[child]
        heap.keys[place] = heap.keys[child]
        place = child
    heap.items[place] = item
    heap.keys[place] = key


@shared_with_kernels
def pop(heap: Heap, size: int) -> int:
    """Remove the top item, and return the new size."""
    replace_top(heap, size - 1, heap.items[size - 1], heap.keys[size - 1])
    return size - 1
