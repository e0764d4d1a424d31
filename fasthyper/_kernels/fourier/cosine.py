"""Cosine transforms along the columns of a matrix, eight slots of them at a time.

Eight real columns are the parts of four complex FFTs. Everything else is in the tables that
``cosine_plan`` makes. Row ``p`` goes to the slots ``places[p, 0]`` and ``places[p, 1]``, and comes
back from ``places[p, 2]``, each time with the complex factor in that column of ``factors``. The
table's last row is the range of slots to clear.

With a ``spectrum``, the FFT is replaced by a cyclic convolution, Rader's or Bluestein's. In
Rader's, the slot after the last holds the term and the result of index 0.
"""

from ..runtime import Ints1, Ints2, Pointer, RealIn1, RealIn2, at, helper, ways
from ..runtime.vectors import load8, splat8, store
from .fft import fft, rotate


@helper
def transform_columns(
    matrix: Pointer,
    pitch: int,
    rows: int,
    columns: int,
    g: int,
    all_places: Ints2,
    all_factors: RealIn2,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn2,
    z: Pointer,
) -> None:
    """In place, on sub-grid ``g``. Columns up to the end of their 8 slots must be zero.

    ``z`` has room for three FFTs and a slot after each.
    """
    places, factors = (
        at(all_places, g * all_places.shape[1]),
        at(all_factors, g * all_factors.shape[1]),
    )
    size = len(slots)
    other, spare = at(z, 8 * size + 8), at(z, 16 * size + 16)
    slot, gain = at(slots, 0), at(spectrum, g * spectrum.shape[1])
    for column in range(0, columns, 8 * ways(matrix)):
        line = at(matrix, column)
        for j in range(places[3 * rows], places[3 * rows + 1], 8):
            store(z, j, splat8(0.0))
        for p in range(rows):
            # The two factors are equal or conjugate, so their real part is multiplied once.
            value, f = load8(line, p * pitch), at(factors, 6 * p)
            first, mirror = rotate(value, f[0], f[1]), rotate(value, f[0], f[3])
            store(z, places[3 * p], first)
            store(z, places[3 * p + 1], mirror)
        fft(z, passes, roots, spare)
        result = z
        if spectrum.size:
            for j in range(size):
                store(other, 8 * j, rotate(load8(z, slot[j]), gain[2 * j], gain[2 * j + 1]))
            constant = load8(z, 8 * size)
            store(other, 0, load8(other, 0) + constant)
            store(other, 8 * size, load8(z, 0) + constant)
            fft(other, passes, roots, spare)
            result = other
        for p in range(rows):
            value = load8(result, places[3 * p + 2])
            store(line, p * pitch, rotate(value, factors[6 * p + 4], factors[6 * p + 5]))
