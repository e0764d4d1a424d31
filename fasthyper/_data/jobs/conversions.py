"""From stored numbers to what a job sees, and from its outputs back. Each step is such a pair.

A conversion changes the ``data`` that it is given, though never an array of the caller's, and
returns the function that takes the ``results`` back, or None if they need no change.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ..._input import checks, markers
from ..._support.types import Values
from ..describe import cf
from ..describe.record import Subject
from ..typed_markers import typed
from .job import MEMBERS, Data, Job, Log

Undo: TypeAlias = Callable[[Data], None] | None
#: What is given for each sample, and what stands for it where a field has no sample.
_ABSENT = {"values": np.nan, "outside": 0, "uncertainty": np.nan, "weights": 0, "keep": 1}
#: Whole numbers may be classes if there are fewer kinds than this, in a sample of this many.
_CLASSES, _LOOKED_AT = 50, 10_000


def packing(subject: Subject, job: Job, data: Data, log: Log) -> Undo:
    """The members as one array of "values" in real units, with NaN for each declared fill.

    Results stay in real units, since a filled gap may not fit the packing: see ``cf.still_true``.
    """
    stored = (np.asarray(data.pop(name)) for name in MEMBERS[: len(subject.names)])
    parts = [coding.unpacked(own) for coding, own in zip(subject.codings, stored, strict=True)]
    each = {"values": [checks.numbers(values, "samples", True) for values, _ in parts]}
    if np.isfinite([ends for _, ends in parts]).any():
        each["outside"] = [cf.outside(*part) for part in parts]
    for name, own in each.items():
        data[name] = np.stack(own, axis=data["field"].ndim) if subject.components else own[0]
    log.gaps["no value"] += int(np.count_nonzero(np.isnan(data["values"])))
    if any(coding.has_lost_range for coding in subject.codings):
        log.remarks.add(
            f"the valid range of {subject.title} is ignored, as it seems packed and the packing is "
            "lost, as after where() or astype(); restore .encoding, or give the range as floats"
        )
    if subject.is_presumed:
        some = data["values"].reshape(-1)[:: data["values"].size // _LOOKED_AT | 1]
        some = some[np.isfinite(some)]
        if (some == some.round()).all() and 1 < len(np.unique(some)) < min(_CLASSES, len(some) / 5):
            log.remarks.add(
                f"{subject.title} has no unit and holds a few whole numbers, as classes do; it is "
                "taken for a field, so if it is none, name the variables that are"
            )
    return None


def parting(subject: Subject, job: Job, data: Data, log: Log) -> Undo:
    """From ``(*batch, *components, *samples)`` to ``(*batch, *keys, *components, slots)``."""
    if (split := subject.split) is None:
        return None
    batch, keys, known = data["field"].shape, split.shape, split.fields >= 0
    count, parts, slots = math.prod(batch), math.prod(subject.components), len(split.firsts)
    shape = data["values"].shape
    lost = ~np.isnan(data["values"].reshape(count, parts, len(known))[..., ~known])
    log.gaps[f"no {' or '.join(map(str, split.keys))}"] += int(lost.sum())
    for name, array in data.items():
        if name in _ABSENT:
            rows = np.broadcast_to(array, shape).reshape(count, parts, len(known))
            out = np.full((count, parts, math.prod(keys), slots), _ABSENT[name], rows.dtype)
            out[:, :, split.fields[known], split.slots[known]] = rows[..., known]
            array = np.ascontiguousarray(out.swapaxes(1, 2))
            data[name] = array.reshape(*batch, *keys, *subject.components, slots)
        else:
            own = array.shape[len(batch) :]
            array = array.reshape(batch + (1,) * len(keys) + own)
            data[name] = np.broadcast_to(array, batch + keys + own)
    data["field"] = data["field"] * math.prod(keys) + np.arange(math.prod(keys)).reshape(keys)

    def back(results: Data) -> None:
        for name, output in job.outputs.items():
            if isinstance(output, str):  # Each sample gets the number of its own field.
                size = (parts, slots) if output == "samples" else (1, 1)
                rows = results[name].reshape(count, math.prod(keys), *size).swapaxes(1, 2)
                rows = rows[:, :, split.fields, split.slots if output == "samples" else 0]
                rows[..., ~known] = np.nan
                results[name] = rows.reshape(batch + subject.shape_of(output))

    return back


def _undeclared(field: Values, coding: cf.Coding, given: Sequence[float] | None, log: Log) -> Data:
    """Where the markers that no attribute declares stand in one field, by their names."""
    found = markers.find(field) if (np.abs(field) > markers.UNSUSPECTED).any() else {}
    if given is None:
        log.undeclared.update(usual := typed(field))
        return found | usual
    for marker in given:  # It may be meant as stored, or in real units.
        either = (markers.equal(field, own) for own in (marker, coding.in_real_units(marker)))
        found[f"the marker {marker:g}"] = np.logical_or(*either)
    return found


def gaps(subject: Subject, job: Job, data: Data, log: Log) -> Undo:
    """NaN in every other gap, judged field by field; and back, the gaps or samples to keep."""
    samples, places = data["values"], subject.places
    fields = samples.reshape(-1, math.prod(places.shape))

    def blank(values: Values, kinds: Data) -> None:
        for kind, where in kinds.items():
            log.gaps[kind] += int(np.count_nonzero(where & ~np.isnan(values)))
            values[np.broadcast_to(where, values.shape)] = np.nan

    outside = data.pop("outside").reshape(fields.shape) if "outside" in data else None
    for row, field in enumerate(fields):
        coding = subject.codings[row % len(subject.codings)]
        if outside is not None and cf.is_stale(field, outside[row]):
            log.remarks.add(
                f"values lie outside the valid range {coding.low:g} to {coding.high:g}, but look "
                "like the rest, and are kept; correct or drop that attribute"
            )
        elif outside is not None:
            blank(field, {"a value outside the valid range": outside[row]})
        blank(field, _undeclared(field.real, coding, subject.markers, log))
    if not (known := np.isfinite(places.lat + places.lon)).all():
        blank(samples, {"no coordinates": ~known})
    if (sigmas := data.pop("uncertainty", None)) is not None:
        blank(samples, {"weight 0": sigmas == np.inf, "no uncertainty": np.isnan(sigmas)})
        bad = (sigmas <= 0) & ~np.isnan(samples)
        checks.refuse(bad, "the uncertainty", "value(s) that are not positive", "positive ones")
        data["weights"] = 1 / np.where(np.isnan(samples), np.inf, sigmas) ** 2
    elif "weights" in data:
        data["weights"] = np.where(np.isnan(samples), 0, data["weights"])
        checks.finite(checks.non_negative(data["weights"], "weights"), "weights")
    kept, weights = data.pop("keep", data.pop("common", None)), data.get("weights", 1.0)

    def back(results: Data) -> None:
        if log.detailed:
            log.compare(results["values"], samples, subject.turn if log.turned else None)
        if job.keep_samples:
            results["values"] = np.where(np.isnan(samples), results["values"], samples)
        if job.keep_samples and "error" in results:  # A sample that is kept has all its noise.
            noise = _per_field(results["noise"], samples)
            noise = noise / np.sqrt(np.where(np.greater(weights, 0), weights, np.nan))
            results["error"] = np.where(np.isnan(samples), results["error"], noise)
        if (empty := np.isnan(samples) if job.keep_gaps is True else kept) is not None:
            empty = empty if job.carry is None else job.carry(empty)
            for name in results.keys() - {"noise"}:
                results[name] = np.where(empty, np.nan, results[name])

    return back


def _per_field(numbers: Values, like: Values) -> Values:
    return np.reshape(numbers, np.shape(numbers) + (1,) * (like.ndim - np.ndim(numbers)))


def angles(subject: Subject, job: Job, data: Data, log: Log) -> Undo:
    """An angle's cosine and sine, as one complex number. It comes back negative only in a field
    that had negative ones."""
    if (turn := subject.turn) is None:
        return None
    samples, unit = data["values"], turn / (2 * np.pi)
    low, high = (end.reduce(samples, None, initial=np.nan) for end in (np.fmin, np.fmax))
    if job.expands:
        if high - low > turn / 2:
            log.remarks.add(
                f"{subject.title} is an angle, but an expansion holds it as plain numbers, which "
                "is wrong where it wraps round; fit its sine and its cosine instead"
            )
        return None
    if max(high, -low) > 2 * turn:
        log.remarks.add(
            f"{subject.title} is taken for an angle, but goes far beyond a full turn; if it is "
            "none, state its unit"
        )
    log.turned = True
    with np.errstate(invalid="ignore"):
        data["values"] = np.where(np.isinf(samples), samples, np.exp(1j * samples / unit))
    data |= {k: data[k] / unit**power for k, power in (("sigma", 1), ("noise", 2)) if k in data}
    is_signed = (samples < 0).any(axis=tuple(range(data["field"].ndim, samples.ndim)))

    def back(results: Data) -> None:
        z = results["values"]
        signed = np.angle(z) * unit
        results["values"] = np.where(_per_field(is_signed, z), signed, signed % turn)
        if "noise" in results:
            results["noise"] = results["noise"] * unit
        if "error" in results:  # It is that across the vector, and at most that of pure chance.
            across = results["error"] * unit / (2**0.5 * np.abs(z) + 1e-300)
            results["error"] = np.minimum(across, turn / 12**0.5)

    return back


_CONVERSIONS = packing, parting, gaps, angles


def converted(
    subject: Subject, job: Job, given: Data, log: Log
) -> tuple[Data, Callable[..., Data]]:
    """The data as a job sees it, and the function that takes its results back."""
    data = {name: np.asarray(array) for name, array in given.items()}
    steps = [convert(subject, job, data, log) for convert in _CONVERSIONS]

    def back(results: Data) -> Data:
        for undo in filter(None, reversed(steps)):
            undo(results)
        return results

    return data, back


def samples_of(
    subject: Subject, *stored: Any, expands: bool = False, quiet: bool = False
) -> Values:
    """The ``(*axes, *components, *places)`` samples in real units, with NaN at every gap.

    If a caller ``expands`` them, an angle that wraps round gets a warning.
    """
    batch, log = np.shape(stored[0])[: np.ndim(stored[0]) - len(subject.samples)], Log()
    data = dict(zip(MEMBERS, stored, strict=False), field=np.zeros(batch, np.int64))
    subject = subject if expands else replace(subject, turn=None)
    samples = converted(subject, Job(dict, {}, expands=True), data, log)[0]["values"]
    if not quiet:
        log.conclude()
    return samples
