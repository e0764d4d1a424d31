"""The command that says where to sample, and the options that name a region."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import rules
from .._support.types import Floats
from ..coordinates import from_latlon, to_latlon
from ..spaces import Cube, Sphere
from . import output as writing

Numbers = Sequence[float] | None


def chosen_region(region: str | None, box: Numbers, vertices: Numbers) -> str | None:
    for option, given, needed in ("--box", box, "cube"), ("--vertices", vertices, "triangle"):
        if given is not None:
            if region not in (None, needed):
                raise ValueError(f"{option} is for the {needed}, not the {region}")
            region = needed
    return region


def box_of(box: Numbers) -> Floats | None:
    return None if box is None else np.reshape(box, (3, 2))


def corners_of(vertices: Numbers) -> Floats:
    return np.eye(3) if vertices is None else from_latlon(vertices[::2], vertices[1::2])


def nodes(
    region: str | None,
    degree: int,
    box: Numbers,
    vertices: Numbers,
    latlon: bool,
    weights: bool,
    output: Path | None,
) -> None:
    """Write where to sample."""
    region = chosen_region(region, box, vertices)
    writing.check(output)
    if region == "cube":
        if latlon:
            raise ValueError("--latlon is for points on the sphere, not in the cube")
        rule = Cube(degree, box_of(box)).rule
    else:
        rule = Sphere(degree).rule
        if region == "design":
            rule = rules.spherical_design(2 * degree, progress=sys.stderr.isatty() and degree > 30)
        elif region == "triangle":
            rule = rules.spherical_triangle(2 * degree, corners_of(vertices))
    header = ["lat", "lon"] if latlon else ["x", "y", "z"]
    columns = [*to_latlon(rule.nodes)] if latlon else [*rule.nodes.T]
    if weights:
        header, columns = [*header, "weight"], [*columns, rule.weights]
    writing.write(output, header, columns)
