"""The one way from stored numbers through a job and back, for arrays, Dask and files alike.

A door gives ``data``: the ``MEMBERS``, and any "weights", "uncertainty" and "keep" for each sample,
and "sigma" and "noise" for each field. Each need only be sliced like an array, along the batch.
A long series is read twice: for its climate, and then in windows, which are faded as the job gave
them. The conversions are undone last.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..._estimation import windows
from ...spaces import lazy
from ..describe import layouts
from . import conversions
from .job import MEMBERS, Data, Job, Log
from .plan import Plan

#: Some fields, by a slice of each axis of the batch.
Part: TypeAlias = tuple[slice, ...]
_Stage: TypeAlias = Callable[[Plan, Job, Data, Log], Data]
_INFINITE = "samples has infinite values; expected finite numbers, or NaN for a gap"
_REAL = "error", "noise"


def _solved(plan: Plan, job: Job, data: Data, log: Log) -> Data:
    """The job's outputs for converted data. A field that cannot be done is NaN, and is logged."""
    subject, batch = plan.subject, data["field"].shape
    count = math.prod(batch)
    given = {name: a.reshape(count, *a.shape[len(batch) :]) for name, a in data.items()}
    numbers, fields = given.pop("field"), given.pop("values")
    if (usual := given.pop("climate", None)) is not None:
        fields = fields - usual
    places = tuple(range(1 + len(subject.components), fields.ndim))
    used = ~np.isnan(fields) & (given.get("weights", 1) > 0)
    is_empty = ~used.any(axis=places).all(axis=tuple(range(1, places[0])))
    is_infinite = (np.isinf(fields) & used).any(axis=tuple(range(1, fields.ndim)))
    log.causes |= dict.fromkeys(numbers[is_infinite].tolist(), _INFINITE)
    log.empty.update(numbers[is_empty].tolist() if subject.split is None else ())
    good, found = ~is_empty & ~is_infinite, list[tuple[Any, Data]]()

    def attempt(rows: Any) -> None:
        own = {name: array[rows] for name, array in given.items()}
        own |= {"note": partial(log.note, numbers[rows])} if log.detailed else {}
        try:
            found.append((rows, job.run(plan, fields[rows], **own)))
            log.done.update(numbers[rows].tolist())
        except ValueError as error:
            if job.along is not None or len(numbers[rows]) == 1:
                log.causes |= dict.fromkeys(numbers[rows].tolist(), str(error))
                return
            for row in np.arange(count)[rows]:
                attempt([row])

    if job.along is None:
        routes: dict[Any, list[int]] = {}
        for row in np.flatnonzero(good).tolist():
            routes.setdefault(job.route and job.route(plan, fields[row]), []).append(row)
        for rows in routes.values():
            attempt(slice(None) if len(rows) == count else rows)
    elif good.any():
        if (ticks := _ticks(plan, job)) is not None:
            given["ticks"] = ticks[np.unravel_index(numbers, [*subject.axes.values()])[job.along]]
        fields = np.where(good.reshape(-1, *[1] * (fields.ndim - 1)), fields, np.nan)
        lines = np.moveaxis(np.arange(count).reshape(batch), job.along, -1)
        for line in lines.reshape(-1, lines.shape[-1]):
            if good[line].any():
                attempt(line)
    results = {}
    for name, output in job.outputs.items():
        shape = subject.shape_of_field(output)
        if found and isinstance(found[0][0], slice):
            out = found[0][1][name]
        else:
            out = np.full((count, *shape), np.nan, float if name in _REAL else fields.dtype)
            for rows, own in found:
                out[rows] = own[name]
        out = out + usual if name == "values" and usual is not None else out
        results[name] = out.reshape(batch + shape)
    return results


def _at(part: Part, axis: int, span: slice) -> Part:
    return *part[:axis], span, *part[axis + 1 :]


def _taken(data: Data, part: Part) -> Data:
    return {name: array[(*part, ...)] for name, array in data.items()}


def _windows(plan: Plan, job: Job) -> list[slice]:
    count = [*plan.subject.axes.values()][job.along or 0]
    return windows.windows(count, math.prod(plan.subject.shape_of_field("samples")))


def _ticks(plan: Plan, job: Job) -> Any:
    """Where all the fields lie along the series, or None."""
    labels = plan.subject.labels.get(list(plan.subject.axes)[job.along or 0])
    return None if labels is None else layouts.ticks(labels[0])


def _seasons(plan: Plan, job: Job) -> Any:
    return windows.seasons(_ticks(plan, job), _windows(plan, job)[-1].stop)


def _maps(job: Job, plan: Plan, totals: Any) -> Any:
    """The denoised climate of each series, from ``(*axes, 3, samples)`` sums for its seasons."""
    totals = totals.compute(scheduler="synchronous") if lazy.is_lazy(totals) else totals
    shape, totals = plan.subject.shape_of_field("samples"), np.moveaxis(totals, job.along or 0, 0)
    maps = np.zeros_like(totals[..., 0, :])
    for line in np.ndindex(totals.shape[1:-2]):
        means = windows.climate(totals[(slice(None), *line)]).reshape(-1, *shape)
        with contextlib.suppress(ValueError):  # The windows will say what is wrong.
            if not np.isnan(means).all():
                found = job.run(plan, means)["values"]
                maps[(slice(None), *line)] = np.nan_to_num(found).reshape(len(means), -1)
    return np.moveaxis(maps, 0, job.along or 0)


def _climate(plan: Plan, job: Job, read: Callable[[slice], Any]) -> Callable[[slice], Data]:
    """What gives a window its part of a long series' climate. ``read`` gives converted values."""
    spans, axis, axes = _windows(plan, job), job.along or 0, len(plan.subject.axes)
    if len(spans) == 1:
        return lambda window: {}
    shares, shape = _seasons(plan, job), plan.subject.shape_of_field("samples")
    totals = windows.sums(lambda span: np.moveaxis(read(span), axis, 0), spans, shares)
    totals = np.moveaxis(totals.reshape(*totals.shape[: axes + 1], -1), (0, 1), (axis, -2))
    if lazy.is_lazy(totals):
        import dask.array

        # One task hides this pass, or Dask would keep all that it read in memory for the next.
        task = dask.delayed(partial(_maps, job, plan, totals))()
        maps = dask.array.from_delayed(task, totals[..., 0, :].shape, totals.dtype)
        maps = maps.rechunk({own: "auto" if own != axis else -1 for own in range(axes)})
    else:
        maps = _maps(job, plan, totals)

    def usual(window: slice) -> Data:
        rows = np.moveaxis(np.tensordot(shares[window], np.moveaxis(maps, axis, 0), 1), 0, axis)
        return {"climate": rows.reshape(*rows.shape[:-1], *shape)}

    return usual


def _faded(plan: Plan, job: Job, solve: Callable[[slice], Data]) -> Iterator[tuple[slice, Data]]:
    """Consecutive spans of a series with their outputs, from those of its overlapping windows."""
    axis, first = job.along or 0, 0
    pieces = ([np.moveaxis(a, axis, 0) for a in solve(w).values()] for w in _windows(plan, job))
    for arrays in windows.joined(pieces):
        span = slice(first, first := first + len(arrays[0]))
        yield span, {k: np.moveaxis(a, 0, axis) for k, a in zip(job.outputs, arrays, strict=True)}


def _together(job: Job, spans: Iterable[tuple[slice, Data]], axis: int) -> Data:
    pieces = [results for _, results in spans]
    return {name: np.concatenate([own[name] for own in pieces], axis) for name in job.outputs}


def _there_and_back(plan: Plan, job: Job, given: Data, log: Log) -> Data:
    data, back = conversions.converted(plan.subject, job, given, log)
    if (axis := job.along) is None or job.expands:
        return back(_solved(plan, job, data, log))

    before = (slice(None),) * axis  # The series lies among the samples.
    usual = _climate(plan, job, lambda span: data["values"][(*before, span)])

    def solve(window: slice) -> Data:
        return _solved(plan, job, _taken(data, (*before, window)) | usual(window), log)

    return back(_together(job, _faded(plan, job, solve), axis))


def _there(plan: Plan, job: Job, given: Data, log: Log) -> Data:
    """Windows overlap, so what the conversions find is logged on the way back."""
    usual = {"climate": given.pop("climate")} if "climate" in given else {}
    data = conversions.converted(plan.subject, job, given, Log())[0]
    return _solved(plan, job, data | usual, log)


def _values(plan: Plan, job: Job, given: Data, log: Log) -> Data:
    data = conversions.converted(plan.subject, job, given, Log())[0]
    return {"values": np.where(data.get("weights", 1) > 0, data["values"], np.nan)}


def _back(plan: Plan, job: Job, given: Data, log: Log) -> Data:
    results = {name: given.pop(f"faded {name}") for name in job.outputs}
    return conversions.converted(plan.subject, job, given, log)[1](results)


def _common_gaps(plan: Plan, job: Job, given: Data, log: Log) -> Data:
    subject = plan.subject
    gaps = np.isnan(conversions.converted(subject, job, given, Log())[0]["values"])
    return {"gaps": gaps.all(axis=tuple(range(len(subject.batch), len(subject.axes))))}


def _on_block(stage: _Stage, job: Job, names: list[str], plan: Plan, *blocks: Any) -> Any:
    """Dask gives a task one result, so all of a field's outputs lie in one row."""
    data, log = dict(zip(names, blocks, strict=True)), Log()
    results, batch = stage(plan, job, data, log), np.shape(data["field"])
    log.conclude(plan.subject.count == 1)
    rows = [a.reshape(*batch, math.prod(a.shape[len(batch) :])) for a in results.values()]
    return np.concatenate(rows, axis=-1)


def _staged(stage: _Stage, plan: Plan, job: Job, data: Data, log: Log) -> Data:
    """A stage's results, which are lazy if the members are."""
    if not any(lazy.is_lazy(data.get(name)) for name in MEMBERS):
        return stage(plan, job, data, log)
    subject, batch = plan.subject, data["field"].shape
    shapes = {name: subject.shape_of(output) for name, output in job.outputs.items()}
    if is_converted := stage in (_there, _values):
        keys = tuple(subject.axes.values())[len(batch) :]
        outputs: Any = job.outputs if stage is _there else {"values": "samples"}
        shapes = {name: keys + subject.shape_of_field(own) for name, own in outputs.items()}
    elif stage is _common_gaps:
        shapes = {"gaps": subject.shape_of_field("samples")}
    ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
    task, whole = partial(_on_block, stage, job, list(data)), job.along if stage is _there else None
    rows = lazy.map_fields(task, plan, len(batch), ends[-1], list(data.values()), whole)
    rows = rows.astype(complex) if is_converted and subject.turn is not None else rows
    pieces = zip(shapes.items(), itertools.pairwise(ends), strict=True)
    results = {name: rows[..., a:b].reshape(batch + shape) for (name, shape), (a, b) in pieces}
    return {name: a.real if name in _REAL else a for name, a in results.items()}


def _streamed(
    plan: Plan, job: Job, data: Data, part: Part, log: Log
) -> Iterator[tuple[slice, Data]]:
    """The spans of series that lie in the batch. They are read a window at a time."""

    def read(span: slice) -> Any:
        return _staged(_values, plan, job, _taken(data, _at(part, job.along or 0, span)), log)[
            "values"
        ]

    def solve(window: slice) -> Data:
        given = _taken(data, _at(part, job.along or 0, window))
        return _staged(_there, plan, job, given | usual(window), log)

    usual = _climate(plan, job, read)
    return _faded(plan, job, solve)


def _lines(batch: tuple[int, ...], along: int | None) -> Iterator[Part]:
    """Each field, or each whole series."""
    for index in np.ndindex(*(1 if axis == along else n for axis, n in enumerate(batch))):
        yield tuple(slice(None) if a == along else slice(i, i + 1) for a, i in enumerate(index))


def parts(
    plan: Plan, job: Job, data: Data, log: Log, piecewise: bool = True
) -> Iterator[tuple[Part, Data]]:
    """Parts of the batch with their results. ``piecewise``, one field or window is read at once."""
    batch, axis = tuple(plan.subject.batch.values()), job.along
    data = data | {"field": np.arange(math.prod(batch)).reshape(batch)}
    whole = [(slice(None),) * len(batch)]
    if plan.subject.is_lone and getattr(plan.site, "is_near_a_pole", False):
        log.remarks.add(
            f"{plan.subject.title} is one component of a vector, and is not smooth near a pole; "
            "give both components, in a Dataset or as --vector, to be taken together"
        )
    if job.keep_gaps == "common":
        common: Any = True
        for part in _lines(batch, None) if piecewise else whole:
            gaps = _staged(_common_gaps, plan, job, _taken(data, part), log)["gaps"]
            common = common & (gaps != 0).all(axis=tuple(range(len(batch))))
        data["common"] = np.broadcast_to(common, batch + plan.subject.shape_of_field("samples"))
    for part in _lines(batch, axis) if piecewise else whole:
        if axis is None or axis >= len(batch) or job.expands:
            yield part, _staged(_there_and_back, plan, job, _taken(data, part), log)
            continue

        spans = _streamed(plan, job, data, part, log)
        for span, faded in spans if piecewise else [(slice(None), _together(job, spans, axis))]:
            given = _taken(data, own := _at(part, axis, span))
            given |= {f"faded {name}": array for name, array in faded.items()}
            yield own, _staged(_back, plan, job, given, log)
    log.conclude()


def run(plan: Plan, job: Job, data: Data) -> Data:
    """The results for the whole batch. Those of a lazy series have even chunks, as Zarr needs."""
    ((_, results),) = parts(plan, job, data, Log(), piecewise=False)
    if (axis := job.along) is None or axis >= len(plan.subject.batch):
        return results
    chunked = {name: a for name, a in results.items() if lazy.is_lazy(a)}
    return results | {name: a.rechunk({axis: max(a.chunks[axis])}) for name, a in chunked.items()}
