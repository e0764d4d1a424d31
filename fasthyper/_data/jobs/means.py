"""The area mean of denoised fields, and its standard error."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._support.types import Floats, Values
from ...coordinates import from_latlon
from ...errors import AccuracyWarning, warn
from ...expansion import Expansion
from ...rules.outline import Outline
from .job import Data, Job
from .jobs import Denoising
from .plan import Plan


def _rim(plan: Plan) -> Floats:
    """The outline through a regional grid's outermost samples."""
    lat, lon = np.broadcast_arrays(*plan.subject.places.true())
    if lat.ndim != 2 or min(lat.shape) < 2 or not np.isfinite(lat + lon).all():
        raise ValueError("the samples cover only a region, and do not show its edge; give over=")
    grid = from_latlon(lat, lon)
    return np.vstack([grid[0, :-1], grid[:-1, -1], grid[-1, :0:-1], grid[:0:-1, 0]])


def _check_cover(plan: Plan, outline: Outline) -> None:
    from scipy.spatial import KDTree

    globe, rotation = plan.globe, plan.subject.places.rotation
    edge = outline.edge(0)[0] @ (np.eye(3) if rotation is None else rotation)
    if KDTree(globe.rule.nodes).query(edge)[0].max() > 4 * np.pi / (globe.resolved + 1):
        warn("over reaches beyond the samples' region, where the field is a guess", AccuracyWarning)


def _means(denoising: Denoising, over: Any, plan: Plan, samples: Values, **given: Any) -> Data:
    globe, rotation = plan.globe, plan.subject.places.rotation
    is_stretched = denoising.degree is None and globe.is_too_fine
    site = globe.stretched if is_stretched else globe
    degree = site.finest if denoising.degree is None else denoising.degree
    p = denoising.expanded(site, degree, samples, **given)[0]
    if p.draws is not None:
        p = Expansion(p.space, np.concatenate([p.coefficients[None], p.draws.coefficients]))
    if is_stretched:
        points, weights = Outline.of(over).fan(globe.resolved)
        points = globe.stretch(points if rotation is None else points @ rotation)[0]
        means = p(points) @ weights / weights.sum()
    else:
        means = (p if rotation is None or over is None else p.rotate(rotation)).mean(over)
    if not denoising.draws:
        return {"values": means}
    return {"values": means[0], "error": np.sqrt(np.square(np.abs(means[1:] - means[0])).mean(0))}


def job(plan: Plan, denoising: Denoising, over: Any, along: int | None) -> Job:
    if plan.subject.turn is not None:
        raise TypeError("an angle has no area mean; take those of its sine and its cosine")
    if over is None and plan.globe.is_regional:
        over = _rim(plan)
    if over is not None:
        outline = Outline.of(over)  # A bad one is refused now, not later.
        if plan.globe.is_regional:
            _check_cover(plan, outline)
    asked = replace(denoising, expands=True).job(along)
    outputs: Any = {name: () for name in asked.outputs if name != "noise"}
    return Job(partial(_means, asked.run, over), outputs, along)  # type: ignore[arg-type]
