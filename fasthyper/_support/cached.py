"""Attributes that are built on first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class cached(Generic[_Value]):
    """``functools.cached_property`` without its lock.

    Python 3.11 holds one lock for all instances of a class, and a fork can leave it held for ever.
    Here two threads may both build the value, and both end with the first one's.
    """

    def __init__(self, build: Callable[[Any], _Value]) -> None:
        self._build, self.__doc__ = build, build.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self._build.__name__, self._build(instance))
