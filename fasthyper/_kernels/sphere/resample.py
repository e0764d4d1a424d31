"""Move phases (see ``legendre``) between two cell-centred grids, with a gain per frequency.

Along a meridian and on through the poles, order ``m`` is a trigonometric polynomial of degree ``n``
with ``F(-theta) = (-1)^(m + spin) F(theta)``. The six functions of a group ride in one vector FFT.
With the grids swapped, the same kernel is its own transpose.
"""

from ..fourier.fft import fft, rotate
from ..runtime import In1, Ints1, Ints2, Kernel, Out1, Team, aligned, at, scratch, tasks
from ..runtime.vectors import join, load8, pack, splat8, splat12, split, store


def scratch_size(size: int, new_size: int) -> int:
    """Both FFTs, and the spare room of the longer."""
    return 8 * (size + new_size + max(size, new_size))


@Kernel
def resample(
    team: Team,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    new_passes: Ints2,
    new_roots: In1,
    new_slots: Ints1,
    gains: In1,
    reach: Ints1,
    spin: int,
    source: In1,
    target: Out1,
) -> None:
    """One field. ``gains`` interleaves a complex factor for each frequency from 0 to ``n``.

    ``reach`` is that of the source.
    """
    n, size, new_size = len(gains) // 2 - 1, len(slots), len(new_slots)
    pairs, new_pairs = size >> 2, new_size >> 2
    room, new_room = (pairs + 15) & -16, (new_pairs + 15) & -16
    z = scratch(team)
    new, spare = at(z, 8 * size), at(z, 8 * (size + new_size))
    for g in tasks(team, n // 3 + 1):
        sign = -1.0 if (g + spin) & 1 else 1.0
        parity = join(pack(sign, sign, -sign, -sign), pack(sign, sign, 0.0, 0.0))
        for ring in range(pairs):
            even = odd = splat8(0.0)
            if g < reach[ring >> 4]:
                p = at(aligned(source, 0), 12 * (g * room + ring))
                even = join(pack(p[0], p[1], p[4], p[5]), pack(p[8], p[9], 0.0, 0.0))
                odd = join(pack(p[2], p[3], p[6], p[7]), pack(p[10], p[11], 0.0, 0.0))
            store(z, 8 * (pairs - 1 - ring), even + odd)
            store(z, 8 * (pairs + ring), even - odd)
            store(z, 8 * (3 * pairs - 1 - ring), parity * (even - odd))
            store(z, 8 * (3 * pairs + ring), parity * (even + odd))
        fft(z, passes, roots, spare)
        store(new, 0, gains[0] * load8(z, 0))
        for k in range(1, n + 1):  # Reversing the frequencies makes the second FFT an inverse.
            c, s = gains[2 * k], gains[2 * k + 1]
            store(new, 8 * (new_size - k), rotate(load8(z, slots[k]), c, s))
            store(new, 8 * k, rotate(load8(z, slots[size - k]), c, -s))
        for k in range(n + 1, new_size - n):
            store(new, 8 * k, splat8(0.0))
        fft(new, new_passes, new_roots, spare)
        out = at(aligned(target, 0), 12 * g * new_room)
        for ring in range(new_pairs):
            north = load8(new, new_slots[new_pairs - 1 - ring])
            south = load8(new, new_slots[new_pairs + ring])
            (a, b), (c, d) = split(0.5 * (north + south)), split(0.5 * (north - south))
            store(out, 12 * ring, join(pack(a[0], a[1], c[0], c[1]), pack(a[2], a[3], c[2], c[3])))
            store(out, 12 * ring + 8, pack(b[0], b[1], d[0], d[1]))
        for ring in range(new_pairs, new_room):
            store(out, 12 * ring, splat12(0.0))
