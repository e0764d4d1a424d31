"""Files as doors to the driver. A door reads variables and writes results, and does no more."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

from ..jobs.job import Data
from ..jobs.plan import Plan


class Source(NamedTuple):
    """A subject of a file's record, with its ``data`` for the driver."""

    plan: Plan
    data: Data
    #: Its variables by the names to save them under.
    members: Mapping[str, Any]


#: It takes a part of a source's batch, the name of one variable, and its results there.
Write: TypeAlias = Callable[[Source, Any, str, Data], None]


class Door(NamedTuple):
    sources: list[Source]
    #: The other variables, and why each is left alone.
    left: dict[Any, str]
    #: From a path, and whether there are standard errors, to a way to write results.
    writing: Callable[[Any, bool], AbstractContextManager[Write]]
    #: The axis that the user means by ``--along``.
    along: str | None
    #: How it was read, in lines of a report, and the rows that have no place, by the reason.
    notes: dict[str, str]
    unplaced: dict[str, int]
