"""The pixels of an image as a rule on a disk. Those outside it have the weight 0."""

import math

import numpy as np

from .._support.types import Floats, Values
from ..errors import AccuracyWarning, warn
from .circular import Round
from .rule import Rule

#: The share of the area by which a pixel's centre may be outside, as rounding leaves it.
_SLACK = 1e-6
#: The least share of its outermost ring that a pupil keeps, if it is to count as filling its image.
#: A radius that is half a pixel too large leaves about half.
_DENTED = 0.75
#: Where a larger share of the pixels lies beyond the rim, the pupil has another shape.
_MOST_STRAYS = 0.01


def within(disk: Round, nodes: Floats, used: Values | bool = True) -> Rule:
    """From ``(rows, columns, 2)`` nodes."""
    used = used & (disk.outside(nodes.reshape(-1, 2)) <= _SLACK).reshape(nodes.shape[:2])
    if not np.any(used):
        raise ValueError("no pixel lies within the disk; check its radius and its centre")
    return Rule(nodes, used * (disk.shape.area / np.sum(used)))


def _rim_centre(pupil: Values) -> tuple[Floats, Floats]:
    """The centre of the circle that best fits the rim, and the rim's pixels relative to it."""
    from scipy.ndimage import binary_erosion, binary_opening

    solid = binary_opening(pupil)  # Without specks.
    solid = solid if solid.any() else pupil
    rim = np.argwhere(solid & ~binary_erosion(solid))
    kept, middle = np.ones(len(rim), bool), rim.mean(axis=0)
    for _ in range(6):  # Dents, as a mount or dropouts leave them, lie inside, and strays outside.
        own = rim[kept] - middle
        design = np.column_stack([2 * own, np.ones(len(own))])
        centre = middle + np.linalg.lstsq(design, np.square(own).sum(axis=1), rcond=None)[0][:2]
        radii = np.linalg.norm(rim - centre, axis=1)
        low, high = np.quantile(radii[kept], [0.5, 0.9])
        kept = (radii > low - 1) & (radii < high + 1)
    return centre, rim[kept] - centre


def _without_strays(pupil: Values, whole: Values) -> tuple[Values, Floats]:
    """The pixels within the pupil's own rim, and its centre. ``whole`` has its holes filled."""
    centre, rim = _rim_centre(whole)
    radii = np.linalg.norm(rim, axis=1)
    # On a round rim the radii fill one pixel evenly. A ragged one spreads them, and gets more room.
    median, high = np.quantile(radii, [0.5, 0.95])
    edge = high + max(high - median, 0.5)
    inside = pupil & (_distances(pupil.shape, centre) <= edge)
    outermost = rim[radii > 0.98 * radii.max() - 1.5]
    sectors = np.unique(np.floor(np.arctan2(*outermost.T) * (12 / np.pi)) % 24)
    strays = int(pupil.sum() - inside.sum())
    if len(sectors) < 19 or strays > _MOST_STRAYS * whole.sum() + 1:
        raise ValueError(
            "the image's numbers do not form a round pupil with NaN outside it; give the pixels' "
            "places, as in Disk(degree, rules.tensor_grid(x, y))"
        )
    if strays:
        warn(f"{strays} pixel(s) outside the pupil's rim are left out", AccuracyWarning)
    return inside, centre


def _distances(shape: tuple[int, ...], centre: Floats) -> Floats:
    return np.hypot(np.arange(shape[0])[:, None] - centre[0], np.arange(shape[1]) - centre[1])


def _drawn_circle(pupil: Values, whole: Values, centres: Floats) -> tuple[float, Floats, float]:
    """Of the circles about these centres that hold the pupil and have a radius in half pixels, the
    one whose outermost ring is the fullest: that share, the centre and the radius."""
    found = []
    for centre in centres:
        distances = _distances(pupil.shape, centre)
        radius = math.ceil(2 * distances[pupil].max() / (1 + _SLACK / 4)) / 2
        ring = whole[(distances < radius) & (distances > radius - 1)]
        found.append((ring.sum() / max(ring.size, 1), centre, radius))
    return max(found, key=lambda circle: circle[0])


def _circle(pupil: Values) -> tuple[Values, Floats, float]:
    """The pixels to use, and the centre and the radius in pixels, by rows and then columns.

    A program draws a pupil about a pixel or about a corner of one, with a radius in half pixels.
    Where the rim agrees, that circle is exact. One that fills its image may have dents too: it
    lies about the middle, or about pixel ``N // 2`` as for an FFT. Any other gets the circle that
    best fits its rim, and holds it all.
    """
    from scipy.ndimage import binary_fill_holes

    whole, shape = binary_fill_holes(pupil), np.array(pupil.shape)
    middle, aside = (shape - 1) / 2, (1 - shape % 2) / 2
    usual = middle + aside * np.array([[0, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])

    def filling(used: Values) -> tuple[Values, Floats, float] | None:
        share, centre, radius = _drawn_circle(used, whole, usual)
        is_filling = middle.min() - 0.5 <= radius <= middle.min() + 0.5
        return (used, centre, radius) if is_filling and share > _DENTED else None

    if found := filling(pupil):
        return found
    pupil, centre = _without_strays(pupil, whole)
    share, drawn, radius = _drawn_circle(pupil, whole, np.round(2 * centre[None]) / 2)
    if share == 1:
        return pupil, drawn, radius
    return filling(pupil) or (pupil, centre, _distances(pupil.shape, centre)[pupil].max())


def of_image(disk: Round, pupil: Values) -> Rule:
    """``x`` grows along a row and ``y`` from row to row, as ``numpy.meshgrid`` lays them out."""
    pupil, centre, radius = _circle(pupil)
    places = (np.moveaxis(np.indices(pupil.shape), 0, -1) - centre)[..., ::-1] / radius
    return within(disk, disk.centre + disk.radius * places, pupil)
