"""The pixels of an image as a rule on a disk. Those outside it have the weight 0."""

import numpy as np

from .._support.types import Floats, Values
from .circular import Round
from .rule import Rule

#: The share of the area by which a pixel's centre may be outside, as rounding leaves it.
_SLACK = 1e-6


def within(disk: Round, nodes: Floats, used: Values | bool = True) -> Rule:
    """From ``(rows, columns, 2)`` nodes."""
    used = used & (disk.outside(nodes.reshape(-1, 2)) <= _SLACK).reshape(nodes.shape[:2])
    if not np.any(used):
        raise ValueError("no pixel lies within the disk; check its radius and its centre")
    return Rule(nodes, used * (disk.shape.area / np.sum(used)))


def _circle(pupil: Values) -> tuple[Floats, float]:
    """The centre and the radius in pixels, by rows and then columns.

    A pupil that fills its image reaches either the centres or the edges of the outermost pixels,
    and its rim shows which. Any other gets the circle that best fits its rim, and holds it all.
    """
    from scipy.ndimage import binary_erosion, binary_fill_holes

    places, whole = np.moveaxis(np.indices(pupil.shape), 0, -1), binary_fill_holes(pupil)
    middle = (np.array(pupil.shape) - 1) / 2
    distances = np.linalg.norm(places - middle, axis=-1)
    for radius in middle.min(), middle.min() + 0.5:
        holds_all = distances[pupil].max() <= radius * (1 + _SLACK / 4)
        if holds_all and np.mean(whole[(distances < radius) & (distances > radius - 1)]) > 0.75:
            return middle, radius
    rim = places[whole & ~binary_erosion(whole)] - middle
    for _ in range(4):  # Dents, as a mount or dropouts leave them, lie inside the circle.
        design = np.column_stack([2 * rim, np.ones(len(rim))])
        centre = np.linalg.lstsq(design, np.square(rim).sum(axis=1), rcond=None)[0][:2]
        radii = np.linalg.norm(rim - centre, axis=1)
        rim = rim[radii > np.median(radii) - 1]
    radius = np.linalg.norm(places[pupil] - middle - centre, axis=1).max()
    outermost = rim[radii > 0.98 * radius - 1.5] - centre
    sectors = np.unique(np.floor(np.arctan2(*outermost.T) * (12 / np.pi)) % 24)
    if len(sectors) < 19:
        raise ValueError(
            "the image's numbers do not form a round pupil with NaN outside it; give the pixels' "
            "places, as in Disk(degree, rules.tensor_grid(x, y))"
        )
    return middle + centre, radius


def of_image(disk: Round, pupil: Values) -> Rule:
    """``x`` grows along a row and ``y`` from row to row, as ``numpy.meshgrid`` lays them out."""
    centre, radius = _circle(pupil)
    places = (np.moveaxis(np.indices(pupil.shape), 0, -1) - centre)[..., ::-1] / radius
    return within(disk, disk.centre + disk.radius * places, pupil)
