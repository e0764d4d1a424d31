"""The commands that fit and denoise the samples in a file."""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import numpy as np

from .._data import netcdf as files
from .._data.doors import Door, Source, Write, netcdf, table
from .._data.jobs import driver, jobs, report, saved
from .._data.jobs.job import Job, Log
from ..storage import save_labelled
from . import paths
from .progress import Status, stage
from .regions import RegionOptions


def _denoising_flag(options: Options) -> str | None:
    """The first of the flags that ask for denoising."""
    names = "robust", "error", "denoise", "along", "sigma"
    given = ((name, getattr(options, name)) for name in names)
    return next((f"--{name}" for name, own in given if own is not None and own is not False), None)


@contextlib.contextmanager
def _opened(options: Options, saves: bool) -> Iterator[Door]:
    if not netcdf.is_netcdf(options.file):
        where = (getattr(options, own.name) for own in dataclasses.fields(RegionOptions))
        yield table.opened(options, RegionOptions(*where), bool(_denoising_flag(options)), saves)
        return
    if options.region not in (None, "sphere") or options.box or options.vertices or options.columns:
        raise ValueError(
            "a NetCDF variable lies on the sphere; --region, --box, --vertices and --columns are "
            "for tables"
        )
    with files.opened(options.file) as dataset:
        yield netcdf.opened(dataset, options)


def _job(options: Options, source: Source, along: str | None, saves: bool) -> Job:
    if saves and source.plan.subject.places.region is None:
        source.plan.globe.space(options.degree)  # The pixels of a projection cannot be saved.
    if not _denoising_flag(options):
        fitting = jobs.Fitting(options.degree, options.smoothing, options.hard, options.lasso)
        return Job(fitting, {"values": "samples"}, expands=True)
    drawing, axis = jobs.DRAWING if options.error else {}, source.plan.subject.axis_of(along)
    asked = jobs.Denoising(options.degree, options.denoise or "auto", options.robust, **drawing)
    if saves:
        return dataclasses.replace(asked, expands=True).job(axis)
    keep_gaps = options.keep_gaps or (options.keep_common_gaps and "common")
    return asked.job(axis, keep_gaps=keep_gaps, keep_samples=options.keep_samples)


def _driven(options: Options, source: Source, job: Job, write: Write | None, status: Status) -> Log:
    """The log of a job whose results are written, or with no way to write are kept in it."""
    subject, data, log = source.plan.subject, source.data, Log(True, write is None)
    if options.sigma is not None:
        data = data | {"sigma": np.full([*subject.batch.values()], options.sigma)}
    doing = "denoising" if _denoising_flag(options) else "fitting"
    doing = status.doing = f"{doing} {subject.title}"
    for part, results in driver.parts(source.plan, job, data, log):
        status.doing = f"{doing}, {len(log.done)} of {math.prod(subject.axes.values())} fields done"
        each = {k: subject.each(a, len(part)) for k, a in results.items() if k != "noise"}
        for index, name in enumerate(subject.names):
            if write is not None:
                write(source, part, name, {k: own[index] for k, own in each.items()})
    if not log.done:
        raise ValueError(f"{options.file}: {subject.title} holds no data")
    return log


def _save(output: Path, sources: list[Source], logs: list[Log], batch: tuple[int, ...]) -> None:
    each = [saved.labels(own.plan.subject, own.members) for own in sources]
    labels = each[0] | {"variables": {k: v for own in each for k, v in own["variables"].items()}}
    fits = [log.fits.get(i) for log in logs for i in range(math.prod(batch) // len(logs))]
    p = saved.stacked(fits, batch, sources[0].plan.subject.places.rotation)
    save_labelled(output, p, labels, np.reshape([own is None for own in fits], batch))


def _run(options: Options, output: Any, saves: bool) -> None:
    """If it ``saves`` the expansion, it does not write the file again."""
    if options.vector and options.value:
        raise ValueError("--vector names the values itself, so it cannot go with --value")
    paths.check(output, options.file)
    if options.missing:  # "none" has become NaN.
        options.missing = [marker for marker in options.missing if not math.isnan(marker)]
    with stage(f"reading {options.file}") as status, _opened(options, saves) as door:
        plans = [source.plan for source in door.sources]
        work = [(source, _job(options, source, door.along, saves)) for source in door.sources]
        if options.dry_run:
            is_plain = not _denoising_flag(options)
            blocks = [report.planned(plan, options.degree, saves, is_plain) for plan in plans]
        else:
            batch = saved.batch_of([plan.subject for plan in plans]) if saves else ()
            writing = contextlib.nullcontext() if saves else door.writing(output, options.error)
            with writing as write:
                logs = [_driven(options, *own, write, status) for own in work]
            if saves:
                _save(output, door.sources, logs, batch)
            blocks = [report.done(*own, door.unplaced) for own in zip(plans, logs, strict=True)]
    said = door.notes if len(blocks) == 1 else {}
    rows = [*door.notes.items()]
    rows += [row for own in blocks for row in own.items() if row[0] not in said]
    if door.left:
        rows.append(("left alone", "; ".join(f"{name} ({why})" for name, why in door.left.items())))
    if not options.dry_run and output is not None:
        rows.append(("saved", str(output)))
    # Where the result goes to standard output, the report goes beside it.
    is_beside = not options.dry_run and paths.is_standard_output(output)
    print(report.as_text(rows), file=sys.stderr if is_beside else sys.stdout)


def fit(**arguments: Any) -> None:
    """Fit the samples in a table or a NetCDF file, and save the expansion."""
    options = Options(**arguments)
    shrinkage = options.hard, options.lasso, options.smoothing
    if (flag := _denoising_flag(options)) and shrinkage != (None, None, None):
        joined = "goes with --denoise," if options.denoise is None else "stands alone,"
        raise ValueError(f"{flag} {joined} not with --hard, --lasso or --smoothing")
    _run(options, options.output or options.file.with_suffix(".npz"), True)


def denoise(**arguments: Any) -> None:
    """Write a table or a NetCDF file again, with its noise removed and its gaps filled."""
    options = Options(**arguments)
    output = options.output
    if not netcdf.is_netcdf(options.file):
        paths.refuse_for_a_table(output)
    elif output is None:
        output = options.file.with_name(f"{options.file.stem}_clean.nc")
    elif output.suffix.lower() in (".csv", ".txt", ".npy"):
        raise ValueError(
            f"a NetCDF file is denoised into another; give -o {output.with_suffix('.nc')}"
        )
    _run(options, output, output is not None and output.suffix.lower() == ".npz")
