"""From a user's samples or function to what a transform or a solver takes."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.transform import Step
from .._observations.layout import Layout, as_rows, batch_shape, require_components
from .._observations.observed import Observations, laid_out, observe, refuse_gaps
from .._support import hooks
from .._support.types import Floats, Function, Values
from ..expansion import Expansion
from . import arrays, lazy

if TYPE_CHECKING:
    from .base import Space


def _paired(space: Space, data: Any, weights: Any = None) -> tuple[Any, Any]:
    """Samples and weights in which two labelled components, such as ``[u, v]``, are one array."""
    if space.components and hooks.has_labels(data):
        return hooks.labels().as_components(data, weights)
    return data, weights


def _aligned(space: Space, function: Function) -> Function:
    """The function, with a result put in the nodes' order if its labels name just those nodes."""

    def aligned(nodes: Floats) -> Any:
        result = function(nodes)
        if hooks.has_labels(result) and len(nodes) == len(space.rule):
            with suppress(ValueError):  # Other labels, as of the nearest cells, say nothing.
                values, layout = laid_out(space.rule, result)
                if layout is not None and layout.pairs_off:
                    return layout.there(np.asarray(values))
        return result

    return aligned


def sampled(space: Space, data: Function | ArrayLike) -> ArrayLike:
    """Samples as they came, or those of a function."""
    if not callable(data):
        return _paired(space, data)[0]
    if isinstance(data, Expansion) and data.space is space:
        return data.values()
    blocks = [space.nodes] if isinstance(data, Expansion) else space.rule.node_blocks()
    if space.components:  # The sign of a zero must not tell a function a pole's longitude.
        blocks = (checks.frozen(block + 0.0) for block in blocks)
    values = arrays.of_function(_aligned(space, data), blocks)
    return space.sampling.basis.in_own_frames(values, space.rule)


def observed(
    space: Space,
    data: Any,
    weights: Any = None,
    nan_policy: str = "raise",
    may_be_empty: bool = False,
) -> Observations:
    """Checked samples, with each field's components in one row."""
    data, weights = _paired(space, data, weights)
    if not isinstance(data, Observations):
        data = observe(space.rule, sampled(space, data), weights, nan_policy, None, may_be_empty)
    return data.joined(space.components)


def transposed(space: Space, method: str, samples: Any, out: Values | None) -> Values:
    """The result of ``"analyze"`` or ``"adjoint"``, which is lazy if the samples are."""
    samples = _paired(space, samples)[0]
    if not lazy.is_lazy(samples):
        step = getattr(space._transform, method)
        return transformed(space, step, samples, out, everywhere=method == "adjoint")
    samples, layout = laid_out(space.rule, samples)
    samples = samples if layout is None else layout.there(samples)
    require_components(space.components, batch := batch_shape(space.rule, samples.shape))
    return lazy.analyze(space, method, samples, batch, out)


def transformed(
    space: Space,
    step: Step,
    samples: ArrayLike,
    out: Values | None = None,
    everywhere: bool = False,
) -> Values:
    """The coefficients that a step makes of samples, which are searched only if it finds them odd.

    Nodes of weight zero may hold a fill marker, unless the step reads them ``everywhere``.
    """
    rule, shape = space.rule, space._basis.shape
    samples, layout = laid_out(rule, samples)
    array = checks.numbers(samples, "samples", True, space.dtype)
    flat = rows = as_rows(rule, array, layout)
    if space.components:
        require_components(space.components, rows.shape[:-1])
        flat = arrays.flattened(rows, len(shape))
    result, ordinary = arrays.apply(step, space._pool, flat, (shape,), out)
    if not ordinary:
        every = everywhere or not rule.has_unused_nodes()
        refuse_gaps(rows, every or rule.weights > 0, layout or Layout.plain(rule, array.shape))
        checks.no_overflow(np.ascontiguousarray(result), "samples")
    return result
