"""Cosine transforms along the columns of a matrix, eight slots of them at a time.

Eight real columns are the parts of four complex FFTs. Everything else is in the tables that
``cosine_plan`` makes. Row ``p`` goes to the slots ``places[p, 0]`` and ``places[p, 1]``,
times ``factors[p, 0] + i factors[p, 1]`` and its conjugate. It comes back from ``places[p, 2]``,
times ``factors[p, 2] + i factors[p, 3]``. The table's last row is the range of slots to clear.

With a ``spectrum``, the FFT is replaced by Rader's cyclic convolution, and the slot after the
last holds the term and the result of index 0.
"""

from ..runtime import Ints1, Ints2, Pointer, RealIn1, at, helper, ways
from ..runtime.vectors import load8, splat8, store
from .fft import fft, rotate


@helper
def transform_columns(
    matrix: Pointer,
    pitch: int,
    rows: int,
    columns: int,
    places: Pointer,
    factors: Pointer,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn1,
    z: Pointer,
) -> None:
    """In place. Columns up to the end of their 8 slots must be zero. ``z`` has 3 (N + 1) slots."""
    size = len(slots)
    other, spare = at(z, 8 * size + 8), at(z, 16 * size + 16)
    slot, gain = at(slots, 0), at(spectrum, 0)
    for column in range(0, columns, 8 * ways(matrix)):
        line = at(matrix, column)
        for j in range(places[3 * rows], places[3 * rows + 1], 8):
            store(z, j, splat8(0.0))
        for p in range(rows):
            value, c, s = load8(line, p * pitch), factors[4 * p], factors[4 * p + 1]
            store(z, places[3 * p], rotate(value, c, s))
            store(z, places[3 * p + 1], rotate(value, c, -s))
        fft(z, passes, roots, spare)
        result = z
        if len(spectrum):
            for j in range(size):
                store(other, 8 * j, rotate(load8(z, slot[j]), gain[2 * j], gain[2 * j + 1]))
            constant = load8(z, 8 * size)
            store(other, 0, load8(other, 0) + constant)
            store(other, 8 * size, load8(z, 0) + constant)
            fft(other, passes, roots, spare)
            result = other
        for p in range(rows):
            value = load8(result, places[3 * p + 2])
            store(line, p * pitch, rotate(value, factors[4 * p + 2], factors[4 * p + 3]))
