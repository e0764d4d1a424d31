"""Many small matrix products, on our own threads. Those of BLAS would spin against them.

A row of ``tasks`` describes ``C[i, j] = sum_k A[i, k] B[k, j]`` by the columns named below:

    A[i, k] = a[A0 + i AI + k AK]
    B[k, j] = b[B0 + rows[BROWS + k] + j BJ]
    C[i, j] = c[C0 + rows[CROWS + i] + j]

``B`` is copied in panels that stay in cache, and the sums of 4 rows, each of three
registers, stay there.
"""

import numpy as np

from .._support.types import Floats, Ints
from .runtime import In1, Ints1, Ints2, Kernel, Out1, Pointer, Team, at, inline, scratch, tasks
from .runtime.vectors import store
from .runtime.widest import LANES, load_three, splat_three

I, K, J, A0, AI, AK, B0, BROWS, BJ, C0, CROWS = range(11)
#: The most columns of a task, and the terms of a sum that are held at once.
WIDTH, _DEPTH = 96, 256
#: The columns that are summed at once.
_RUN = 3 * LANES


@inline
def _copy_panel(
    source: Pointer, rows: Pointer, step: int, depth: int, width: int, panel: Pointer
) -> None:
    """As ``[run, k, column]``, filled up with zeros."""
    for j in range(0, width, _RUN):
        out = at(panel, j * depth)
        for k in range(depth):
            row = at(source, rows[k] + j * step)
            if step == 1 and j + _RUN <= width:
                store(out, _RUN * k, load_three(row, 0))
            else:
                for i in range(_RUN):
                    out[_RUN * k + i] = row[i * step] if j + i < width else 0.0


@inline
def _multiply(
    a: Pointer, pitch: int, step: int, last: int, panel: Pointer, depth: int, sums: Pointer
) -> None:
    """Four rows of ``a`` times one run of the panel. Rows past the ``last`` repeat it."""
    b, c, d = at(a, min(1, last) * pitch), at(a, min(2, last) * pitch), at(a, min(3, last) * pitch)
    first = second = third = fourth = splat_three(0.0)
    for k in range(depth):
        row, i = load_three(panel, _RUN * k), k * step
        first, second = first + a[i] * row, second + b[i] * row
        third, fourth = third + c[i] * row, fourth + d[i] * row
    store(sums, 0, first)
    store(sums, _RUN, second)
    store(sums, 2 * _RUN, third)
    store(sums, 3 * _RUN, fourth)


@Kernel
def _products(team: Team, table: Ints2, rows: Ints1, a: In1, b: In1, c: Out1) -> None:
    sums = scratch(team)
    panel = at(sums, 4 * _RUN)
    for task in tasks(team, len(table)):
        own = at(table, task * table.shape[1])
        height, width = own[I], own[J]
        for low in range(0, max(own[K], 1), _DEPTH):
            depth = min(_DEPTH, own[K] - low)
            _copy_panel(at(b, own[B0]), at(rows, own[BROWS] + low), own[BJ], depth, width, panel)
            for top in range(0, height, 4):
                strip, last = at(a, own[A0] + top * own[AI] + low * own[AK]), height - 1 - top
                for j in range(0, width, _RUN):
                    _multiply(strip, own[AI], own[AK], last, at(panel, j * depth), depth, sums)
                    for i in range(min(4, height - top)):
                        out = at(c, own[C0] + rows[own[CROWS] + top + i] + j)
                        if j + _RUN <= width:
                            before = load_three(out, 0) if low else splat_three(0.0)
                            store(out, 0, before + load_three(sums, _RUN * i))
                        else:
                            for column in range(width - j):
                                out[column] = sums[_RUN * i + column] + (
                                    out[column] if low else 0.0
                                )


class Products:
    """``products`` has a row for each, of any width. They are cut into tasks, the largest first."""

    def __init__(self, products: Ints, rows: Ints) -> None:
        products = products[(products[:, I] > 0) & (products[:, J] > 0)]
        counts = -(-products[:, J] // WIDTH)
        widths = (-(-products[:, J] // (_RUN * counts)) * _RUN).repeat(counts)
        table = products.repeat(counts, axis=0)
        firsts = (np.arange(len(table)) - (np.cumsum(counts) - counts).repeat(counts)) * widths
        table[:, J] = np.minimum(widths, table[:, J] - firsts)
        table[:, B0] += firsts * table[:, BJ]
        table[:, C0] += firsts
        sizes = table[:, [I, K, J]].prod(axis=1)
        self._table, self._rows = table[np.argsort(-sizes, kind="stable")], rows.astype(np.int64)
        self._work = float(sizes.sum())

    def __call__(self, a: Floats, b: Floats, c: Floats) -> None:
        room = 4 * _RUN + _DEPTH * WIDTH
        _products(self._table, self._rows, a, b, c, work=self._work, scratch=room)
