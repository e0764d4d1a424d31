"""The commands that work on files."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .. import rules
from .._files.atomic import replacing
from .._files.tables import cells
from .._files.tables.columns import Records, records
from .._types import Floats
from ..coordinates import from_latlon, to_latlon
from ..denoise import Denoised
from ..expansion import Expansion
from ..spaces import Cube, Sphere, domain_of
from ..storage import load
from . import recognise

_Numbers = Sequence[float] | None


def _csv(header: Sequence[str], rows: Floats) -> Iterator[str]:
    yield ",".join(header) + "\n"
    for first in range(0, len(rows), 1 << 14):
        block = rows[first : first + (1 << 14)].tolist()
        yield "".join(",".join(map(repr, row)) + "\n" for row in block)


def _write(output: Path | None, header: Sequence[str], rows: Floats) -> None:
    if output is None:
        sys.stdout.writelines(_csv(header, rows))
        return
    with replacing(output) as file:
        if output.suffix.lower() == ".npy":
            np.save(file, rows)
        else:
            file.writelines(text.encode() for text in _csv(header, rows))


def _check_output(output: Path | None, *inputs: Path) -> None:
    """Before the work, so that none is wasted."""
    if output is None:
        return
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"cannot write {output}: expected a file in a folder that exists")
    if output.is_file() and any(output.samefile(path) for path in inputs):
        raise ValueError(f"{output} is an input, and would be overwritten; choose another --output")


def _region(region: str | None, box: _Numbers, vertices: _Numbers) -> str | None:
    for option, given, needed in ("--box", box, "cube"), ("--vertices", vertices, "triangle"):
        if given is not None:
            if region not in (None, needed):
                raise ValueError(f"{option} is for the {needed}, not the {region}")
            region = needed
    return region


def _box(box: _Numbers) -> Floats | None:
    return None if box is None else np.reshape(box, (3, 2))


def _corners(vertices: _Numbers) -> Floats:
    return np.eye(3) if vertices is None else from_latlon(vertices[::2], vertices[1::2])


def nodes(
    region: str | None,
    degree: int,
    box: _Numbers,
    vertices: _Numbers,
    latlon: bool,
    weights: bool,
    output: Path | None,
) -> None:
    """Write where to sample."""
    region = _region(region, box, vertices)
    _check_output(output)
    if region == "cube":
        if latlon:
            raise ValueError("--latlon is for points on the sphere, not in the cube")
        rule = Cube(degree, _box(box)).rule
    else:
        rule = Sphere(degree).rule
        if region == "design":
            rule = rules.spherical_design(2 * degree, progress=sys.stderr.isatty() and degree > 30)
        elif region == "triangle":
            rule = rules.spherical_triangle(2 * degree, _corners(vertices))
    header = ["lat", "lon"] if latlon else ["x", "y", "z"]
    columns = [*to_latlon(rule.nodes)] if latlon else [rule.nodes]
    if weights:
        header, columns = [*header, "weight"], [*columns, rule.weights]
    _write(output, header, np.column_stack(columns))


def _likely_region(found: Records) -> str:
    if recognise.cube_rule(found, None) is not None:
        return "cube"
    radii = np.linalg.norm(found.points / (np.abs(found.points).max() or 1), axis=1)
    off = np.abs(radii - np.median(radii)) > 2e-3 * np.median(radii)
    if len(found.axes) == 3:
        problem = "the points are neither on a sphere nor the cube's nodes; give --region"
        found.refuse(off, problem)
    return "sphere"


def _outcome(p: Expansion, hard: float | None, lasso: float | None) -> str:
    if isinstance(p, Denoised):
        level = f" at {p.threshold:.2f} standard deviations" if p.threshold else ""
        return f"denoised by '{p.method}'{level}, for noise of sigma {p.sigma:.6g}"
    if hard is None and lasso is None:
        return "none (see --hard, --lasso and --denoise)"
    return f"Lasso at lambda {lasso:g}" if hard is None else f"hard at lambda {hard:g}"


def fit(
    file: Path,
    degree: int | None,
    region: str | None,
    box: _Numbers,
    vertices: _Numbers,
    columns: str | None,
    decimal: str | None,
    value: str | None,
    hard: float | None,
    lasso: float | None,
    denoise: str | None,
    sigma: float | None,
    output: Path | None,
) -> None:
    """Fit the samples in a table, threshold or denoise them, and save the expansion."""
    region = _region(region, box, vertices)
    if sigma is not None and (hard is not None or lasso is not None):
        raise ValueError("--sigma goes with --denoise, not with --hard or --lasso")
    _check_output(output, file)
    table = cells.read(file, decimal)
    if output is None:
        output = file.with_suffix(".npz")
        _check_output(output, file)
    ambient = 3 if region == "cube" else None
    found = records(table, ("value", "weight"), 1, columns=columns, value=value, ambient=ambient)
    table.cells.clear()  # The text takes ten times the memory of its numbers.
    assert found.values is not None
    region = region or _likely_region(found)
    if region == "cube":
        space, samples, what = recognise.on_cube(found, found.values, degree, _box(box))
    elif region == "triangle":
        corners = _corners(vertices)
        space, samples, what = recognise.on_triangle(found, found.values, degree, corners)
    else:
        space, samples, what = recognise.on_sphere(found, found.values, degree)

    if denoise is not None or sigma is not None:
        p: Expansion = space.denoise(samples, denoise or "auto", sigma)
    else:
        p = space.least_squares(samples)
        p = p if hard is None else p.hard(hard)
        p = p if lasso is None else p.lasso(lasso)
    misfit = np.sqrt(np.average((p.values() - samples) ** 2, weights=space.weights))
    p.save(output)
    read = " ".join([*found.axes, "value", *["weight"] * (found.weights is not None)])
    method = "hyperinterpolation" if space.is_exact else "least squares"
    print(f"read       {len(found.points)} rows of {read}")
    print(f"nodes      {what}")
    print(f"fit        degree {space.degree} on the {region}, by {method}")
    print(f"threshold  {_outcome(p, hard, lasso)}")
    print(f"kept       {p.nnz} of {space.dim} terms")
    print(f"residual   {misfit:.6g} (root mean square at the nodes)")
    print(f"saved      {output}")


def evaluate(
    expansion: Path, points: Path, columns: str | None, decimal: str | None, output: Path | None
) -> None:
    """Write the values of a saved expansion at the points in a table."""
    _check_output(output, expansion, points)
    p = load(expansion)
    domain = domain_of(p.space)
    spherical = domain is not None and domain.spherical
    found = records(
        cells.read(points, decimal), ("value", "weight"),
        columns=columns, ambient=None if spherical else p.space.ambient, wanted=(),
    )  # fmt: skip
    at = recognise.directions(found) if spherical else found.points
    if isinstance(p.space, Cube):
        low, high = p.space.box.T
        slack = 4e-15 * np.abs(p.space.box).max(axis=1)
        outside = ((at < low - slack) | (at > high + slack)).any(axis=1)
        found.refuse(outside, f"the point is outside the box {p.space.box.tolist()}")
    values = p(at).reshape(-1, len(at))
    header = ["value"] if p.coefficients.ndim == 1 else [f"value{i}" for i in range(len(values))]
    if values.dtype.kind == "c":
        header = [f"{name}_{part}" for name in header for part in ("real", "imag")]
        values = np.stack([values.real, values.imag], axis=1).reshape(-1, len(at))
    _write(output, [*found.axes, *header], np.column_stack([found.coordinates, values.T]))
