"""A space's transforms on PyTorch's tensors, with gradients of any order. It needs the ``torch``
extra.

Shapes are those of the space's own methods, and the dtype that comes in goes out. No value raises:
NaN and infinity flow through, and the terms below a field's spin are ignored.
"""

import inspect
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from ._kernels.runtime import threads
from ._support.extras import require
from .spaces import Space, maps
from .spaces.maps import Map

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch", "fasthyper.torch")

__all__ = ["Analysis", "Synthesis", "adjoint", "analyze", "evaluate", "fit", "synthesize"]

#: A compiled backward pass holds only a space's key, and may outlive the user's own reference.
_recent: deque[Space] = deque(maxlen=4)


def _array(tensor: torch.Tensor | None) -> Any:
    return None if tensor is None else tensor.numpy(force=True)


# Defined by its schema, since ``custom_op`` wraps each call in several more layers.
_NAME = "fasthyper::linear"
torch.library.define(
    _NAME, "(Tensor values, Tensor? points, str key, str name, int order) -> Tensor"
)
#: The one operator behind every function here, for ``torch.library.opcheck`` and profiles.
linear = torch.ops.fasthyper.linear.default


@torch.library.impl(_NAME, "cpu")
def _run(values: Any, points: Any, key: str, name: str, order: int) -> torch.Tensor:
    own = Map(key, name, order)
    if own.space not in _recent:
        _recent.append(own.space)
    with threads.limited_to(torch.get_num_threads()):
        return torch.from_numpy(own(_array(values), _array(points)))


@torch.library.register_fake(_NAME)
def _shaped(values: Any, points: Any, *own: Any) -> torch.Tensor:
    return values.new_empty(Map(*own).result_shape(values, points))


class _Linear(torch.autograd.Function):
    """The operator's rules. ``torch.func`` takes them only from a class, which has a forward
    mode."""

    @staticmethod
    def forward(*arguments: Any) -> torch.Tensor:
        return linear(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        values, points, *own = inputs
        ctx.map = Map(*own)
        ctx.space, needed = ctx.map.space, (None if points is None else values, points)
        ctx.save_for_backward(*needed)
        ctx.save_for_forward(*needed)

    @staticmethod
    def backward(ctx: Any, slope: Any) -> tuple[Any, ...]:
        (values, points), own, wanted = ctx.saved_tensors, ctx.map, ctx.needs_input_grad
        for_values = _apply(own.transposed, slope, points) if wanted[0] else None
        if points is None or not wanted[1]:
            return for_values, None, None, None, None
        if own.name != "evaluate":
            own, values, slope = own.transposed, slope, values
        products = (_apply(own.derived, values, points) * slope.conj().unsqueeze(-2)).real
        for_points = products.unsqueeze(0).flatten(0, -3).sum(0).mT.to(points.dtype)
        return for_values, for_points, None, None, None

    @staticmethod
    def jvp(ctx: Any, step: Any, move: Any, *_: Any) -> torch.Tensor:
        (values, points), own = ctx.saved_tensors, ctx.map
        result = 0 if step is None else _apply(own, step, points)
        if move is None:
            return result
        move = move.mT.to(values.dtype)
        if own.name == "evaluate":
            return result + (_apply(own.derived, values, points) * move).sum(-2)
        return result + _apply(own.derived, values.unsqueeze(-2) * move, points)

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], values: Any, points: Any, *fields: Any) -> Any:
        own, size = Map(*fields), info.batch_size
        if axes[1] is None:
            return _apply(own, values.movedim(axes[0], 0), points), 0
        points = points.movedim(axes[1], 0)
        if axes[0] is None and own.name == "evaluate":
            result = _apply(own, values, points.flatten(0, 1)).unflatten(-1, points.shape[:2])
            return result, result.ndim - 2
        each = [values] * size if axes[0] is None else values.unbind(axes[0])
        return torch.stack([_apply(own, *pair) for pair in zip(each, points, strict=True)]), 0


# Otherwise every call works the signature out again.
_Linear.forward.__signature__ = inspect.signature(_Linear.forward)  # type: ignore[attr-defined]
torch.library.register_autograd(_NAME, _Linear.backward, setup_context=_Linear.setup_context)
torch.library.register_vmap(_NAME, _Linear.vmap)


@torch.compiler.allow_in_graph
def _with_rules(*arguments: Any) -> torch.Tensor:
    """The compiler's front end cannot trace a forward mode, and leaves this to the back end."""
    return _Linear.apply(*arguments)


def _apply(own: Map, values: torch.Tensor, points: torch.Tensor | None) -> torch.Tensor:
    return _with_rules(values, points, *own)


def _checked(given: Any, name: str) -> torch.Tensor:
    tensor = given if isinstance(given, torch.Tensor) else torch.tensor(np.asarray(given))
    if tensor.device.type not in ("cpu", "meta"):
        raise ValueError(
            f"fasthyper runs on the CPU, and {name} are on {tensor.device}; use .cpu()"
        )
    is_inexact = tensor.is_floating_point() or tensor.is_complex()
    return tensor if is_inexact else tensor.to(torch.get_default_dtype())


def _widened(tensor: torch.Tensor) -> torch.Tensor:
    return tensor.float() if tensor.dtype.itemsize < 4 else tensor


def _call(space: Space, name: str, given: Any, points: Any = None) -> torch.Tensor:
    own, values = maps.map_of(space, name), _checked(given, "the values")
    shape = maps.flat_shape(space, name, tuple(values.shape))
    flat = values if values.shape == shape else values.reshape(shape)
    result = _apply(own, _widened(flat), points)
    return result if result.dtype == values.dtype else result.to(values.dtype)


def synthesize(space: Space, coefficients: torch.Tensor) -> torch.Tensor:
    """``space.synthesize``: from ``(..., dim)`` coefficients to the ``(..., N)`` values."""
    return _call(space, "synthesize", coefficients)


def analyze(space: Space, samples: torch.Tensor) -> torch.Tensor:
    """``space.analyze``: the weighted sums of ``(..., N)`` or ``(..., *rule.shape)`` samples."""
    return _call(space, "analyze", samples)


def adjoint(space: Space, samples: torch.Tensor) -> torch.Tensor:
    """``space.adjoint``: the transpose of ``synthesize``."""
    return _call(space, "adjoint", samples)


def fit(space: Space, samples: torch.Tensor) -> torch.Tensor:
    """The coefficients of ``space.fit``, on the full band of an equiangular grid too."""
    return _call(space, "fit", samples)


def evaluate(space: Space, coefficients: torch.Tensor, points: torch.Tensor) -> torch.Tensor:
    """``space.evaluate``, with gradients in both. A point that it would refuse gives NaN."""
    maps.map_of(space, "evaluate")
    x = _widened(_checked(points, "the points"))
    if x.is_complex():
        raise TypeError(f"points must be real, got {x.dtype}")
    shape = maps.points_shape(space, tuple(x.shape))
    values = _call(space, "evaluate", coefficients, x.reshape(-1, space.ambient))
    return values.reshape(values.shape[:-1] + shape)


class _OnSpace(torch.nn.Module):
    def __init__(self, space: Space) -> None:
        super().__init__()
        maps.map_of(space, "fit")
        self.space = space

    def extra_repr(self) -> str:
        return repr(self.space)


class Synthesis(_OnSpace):
    """``synthesize`` on a space, as a module with no parameters."""

    def forward(self, coefficients: torch.Tensor) -> torch.Tensor:
        return synthesize(self.space, coefficients)


class Analysis(_OnSpace):
    """``fit`` on a space, as a module with no parameters."""

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        return fit(self.space, samples)
