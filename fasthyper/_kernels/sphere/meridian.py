"""Exact weights for equiangular rings, up to the highest degree that they determine.

Along a meridian and on through the poles, order ``m`` is a trigonometric polynomial ``F`` with
``F(-theta) = (-1)^(m + spin) F(theta)``. Its product with a harmonic needs a rule with twice as
many rings. So ``F`` is moved half a step by ``S``, and the phases become ``W F + S' V S F``, where
``W`` and ``V`` are the weights of Clenshaw and Curtis on the given rings and on those between. The
Legendre stage then runs on the given rings alone.

Two neighbouring groups have opposite parities in every lane, so their sum rides in one FFT.
"""

import numpy as np

from ..._support.types import Floats, Ints
from ..fourier import fft_plan
from ..fourier.fft import fft, rotate
from ..runtime import (
    In1,
    In2,
    Ints1,
    Ints2,
    Kernel,
    Out1,
    Pointer,
    Team,
    aligned,
    at,
    inline,
    prefetch,
    scratch,
    tasks,
)
from ..runtime.recording import Call
from ..runtime.vectors import Vector, join, load4, load8, pack, splat8, split, store, transpose


@inline
def _read(p: Pointer) -> tuple[Vector, Vector]:
    """A pair's northern and southern ring, with a cosine and a sine for each of three orders."""
    a, b, c, d = transpose(load4(p, 0), load4(p, 4), load4(p, 8), load4(p, 8))
    return 0.5 * join(a + c, b + d), 0.5 * join(a - c, b - d)


@inline
def _write(p: Pointer, north: Vector, south: Vector) -> None:
    (a, b), (c, d) = split(north + south), split(north - south)
    a, b, c, _ = transpose(a, b, c, d)
    store(p, 0, join(join(a, b), c))


@inline
def _move(
    z: Pointer, out: Pointer, passes: Ints2, roots: In1, slots: Ints1, shift: Pointer, sign: float
) -> None:
    """Half a step forward or back. ``z`` is overwritten, and entry j is left at ``slots[j]``."""
    size, slot = len(slots), at(slots, 0)
    fft(z, passes, roots, at(out, 8 * size))
    for k in range(size):  # Reversing the frequencies makes the second FFT an inverse.
        value = rotate(load8(z, slot[k]), shift[2 * k], sign * shift[2 * k + 1])
        store(out, 8 * (size - k if k else 0), value)
    fft(out, passes, roots, at(out, 8 * size))


@inline
def _fill_poles(z: Pointer, roots: In1, steps: int) -> None:
    """The value at each pole that leaves the even part of one lane without its two highest
    frequencies. Only the order that equals the spin is not zero there."""
    top = below = 0.0
    for j in range(2 * steps):
        term = -z[8 * j] if j & 1 else z[8 * j]
        top, below = top + term, below + term * roots[2 * j]
    z[0] -= 0.5 * (top + below)
    z[8 * steps] -= (-0.5 if steps & 1 else 0.5) * (top - below)


@inline
def _spread_poles(z: Pointer, roots: In1, steps: int) -> None:
    """The transpose of ``_fill_poles``."""
    north, south = 0.5 * z[0], (-0.5 if steps & 1 else 0.5) * z[8 * steps]
    for j in range(2 * steps):
        term = north + south + (north - south) * roots[2 * j]
        z[8 * j] -= -term if j & 1 else term


def _scratch_size(size: int) -> int:
    """The given rings times their weights, two FFTs, and their spare room."""
    return 4 * 8 * size


@Kernel
def _weigh(
    team: Team,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    shift: In1,
    weights: In2,
    centred: int,
    blank_poles: bool,
    spin: int,
    groups: int,
    reach: Ints1,
    fields: int,
    phases: Out1,
) -> None:
    """In place. ``weights`` has the rows ``W`` and ``V``, round the whole circle.

    With a ``reach`` it is the transpose, for phases that a Legendre stage wrote only so far.
    """
    size, slot, halves = len(slots), at(slots, 0), (groups + 1) >> 1
    steps = size >> 1
    pairs = (steps + 2 - centred) >> 1
    room = 12 * ((pairs + 15) & -16)
    kept = scratch(team)
    z, moved = at(kept, 8 * size), at(kept, 16 * size)
    parity = join(pack(1.0, -1.0, 1.0, 1.0), pack(1.0, -1.0, 1.0, 1.0))  # Of an even group.
    parity = -1.0 * parity if spin & 1 else parity
    for task in tasks(team, fields * halves):
        g = 2 * (task % halves)
        first = at(aligned(phases, 0), (task // halves * groups + g) * room)
        second, paired = at(first, room), g + 1 < groups
        for ring in range(pairs):
            prefetch(first, 12 * ring + 96)
            prefetch(second, 12 * ring + 96)
            written, zeros = reach[ring >> 4] if len(reach) else groups, (splat8(0.0), splat8(0.0))
            north, south = _read(at(first, 12 * ring)) if g < written else zeros
            above, below = _read(at(second, 12 * ring)) if g + 1 < written else zeros
            for side in range(2):  # The equator's southern ring is none, so it is written first.
                j = pairs - 1 - ring if side else steps - centred - (pairs - 1 - ring)
                a, b = (north, above) if side else (south, below)
                mirror = size - centred - j if j + centred else 0
                store(z, 8 * mirror, parity * (a - b))
                store(z, 8 * j, 0.5 * (a + b + parity * (a - b)) if j == mirror else a + b)
        if blank_poles and g == 0 and not len(reach):
            for sine in range(1 + (spin > 0)):
                _fill_poles(at(z, spin % 3 + 4 * sine), roots, steps)
        for j in range(size):
            store(kept, 8 * j, weights[0, j] * load8(z, 8 * j))
        for back in range(2):
            _move(z, moved, passes, roots, slots, at(shift, 0), -1.0 if back else 1.0)
            for j in range(size):
                value = load8(moved, slot[j])
                store(z, 8 * j, value + load8(kept, 8 * j) if back else weights[1, j] * value)
        if blank_poles and g == 0 and len(reach):
            for sine in range(1 + (spin > 0)):
                _spread_poles(at(z, spin % 3 + 4 * sine), roots, steps)
        for ring in range(pairs):
            j = pairs - 1 - ring
            k = steps - centred - j
            share = 1.0 if j + centred else 0.5  # A pole is its own mirror image.
            north, south = share * load8(z, 8 * j), (share if k > j else 0.0) * load8(z, 8 * k)
            above = parity * share * load8(z, 8 * (size - centred - j if j + centred else 0))
            below = parity * (share if k > j else 0.0) * load8(z, 8 * (size - centred - k))
            _write(at(first, 12 * ring), north + above, south + below)
            if paired:
                _write(at(second, 12 * ring), north - above, south - below)


class MeridianStage:
    """For rings ``pi / steps`` apart, half a step from the poles if ``centred``.

    With ``blank_poles`` the poles hold zeros, not data.
    """

    def __init__(
        self, degree: int, steps: int, centred: bool, blank_poles: bool, spin: int
    ) -> None:
        size = 2 * steps
        k = (np.arange(size, dtype=np.int64) + steps) % size - steps
        shift = np.where(k == -steps, 0, fft_plan.unit_roots(-k, 2 * size)) / size
        # The weights are the Fourier series of |sin(theta)|, cut at the finer rule's limit.
        moments = np.zeros(size + 1)
        moments[::2] = 2 / (1 - np.arange(0.0, size + 1, 2) ** 2)
        fine = np.roll(np.fft.irfft(moments, 2 * size), -int(centred))
        weights = np.ascontiguousarray(fine.reshape(size, 2).T)
        groups = degree // 3 + 1
        self._tables = (
            *fft_plan.plan(size),
            shift.view(np.float64),
            weights,
            int(centred),
            blank_poles,
            spin,
            groups,
        )
        self._work, self._scratch = 400 * size * groups, _scratch_size(size)

    def call(self, fields: int, phases: Floats, reach: Ints | None = None) -> Call:
        arguments = *self._tables, np.zeros(0, np.int64) if reach is None else reach, fields, phases
        return Call(_weigh, arguments, self._work * fields, self._scratch)
