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
from .._data.doors import Choices, Door, Source, netcdf, table
from .._data.jobs import driver, jobs, report, saved
from .._data.jobs.job import Job, Log
from .._data.tables.places import Where
from ..storage import save_labelled
from . import paths
from .progress import stage
from .regions import RegionOptions


def _denoising_flag(options: Options) -> str | None:
    """The first of the flags that ask for denoising."""
    names = "robust", "error", "denoise", "along", "sigma"
    given = ((name, getattr(options, name)) for name in names)
    return next((f"--{name}" for name, own in given if own is not None and own is not False), None)


@contextlib.contextmanager
def _opened(options: Options, saves: bool) -> Iterator[Door]:
    region = RegionOptions(*(getattr(options, f.name) for f in dataclasses.fields(RegionOptions)))
    choices = Choices(*(getattr(options, name) for name in Choices._fields))
    if choices.missing:  # "none" has become NaN.
        choices = choices._replace(missing=[x for x in choices.missing if not math.isnan(x)])
    if not netcdf.is_netcdf(options.file):
        where = Where(region.name, region.ambient, region.ends, region.space)
        small = saves and region.name is None and options.degree is None
        yield table.opened(choices, where, bool(_denoising_flag(options)), saves, small)
        return
    if options.region not in (None, "sphere") or options.box or options.vertices or options.columns:
        raise ValueError(
            "a NetCDF variable lies on the sphere; --region, --box, --vertices and --columns are "
            "for tables"
        )
    with files.opened(options.file) as dataset:
        yield netcdf.opened(dataset, choices, options.dry_run)


def _job(options: Options, source: Source, along: str | None, saves: bool) -> Job:
    if saves and source.plan.subject.places.region is None:
        source.plan.globe.space(options.degree)  # The pixels of a projection cannot be saved.
    if not _denoising_flag(options):
        shrinkage = options.smoothing, options.hard, options.lasso
        return jobs.Fitting(options.degree, source.plain, *shrinkage).job()
    drawing = jobs.DRAWING if options.error else {}
    asked = jobs.Denoising(
        options.degree, options.denoise or "auto", options.robust, **drawing, expands=saves
    )
    if saves:
        return asked.job(source.plan.subject.axis_of(along))
    keep_gaps = options.keep_gaps or (options.keep_common_gaps and "common")
    return asked.job(
        source.plan.subject.axis_of(along), keep_gaps=keep_gaps, keep_samples=options.keep_samples
    )


def _save(output: Path, sources: list[Source], logs: list[Log], batch: tuple[int, ...]) -> None:
    each = [saved.labels(own.plan.subject, own.members, own.others) for own in sources]
    labels = each[0] | {"variables": {k: v for own in each for k, v in own["variables"].items()}}
    fits = [log.fits.get(i) for log in logs for i in range(math.prod(batch) // len(logs))]
    p = saved.stacked(fits, batch, sources[0].plan.subject.places.rotation)
    save_labelled(output, p, labels, np.reshape([own is None for own in fits], batch))


def _run(options: Options, output: Any, saves: bool) -> None:
    """If it ``saves`` the expansion, it does not write the file again."""
    if options.vector and options.value:
        raise ValueError("--vector names the values itself, so it cannot go with --value")
    paths.check(output, options.file)
    doing = "denoising" if _denoising_flag(options) else "fitting"
    with stage(f"reading {options.file}") as status, _opened(options, saves) as door:
        work = [
            (own, _job(options, own, door.along, saves), Log(True, saves)) for own in door.sources
        ]
        if options.dry_run:
            blocks = [report.planned(s.plan, options.degree, saves, s.plain) for s in door.sources]
        else:
            batch = saved.batch_of([s.plan.subject for s in door.sources]) if saves else ()
            writing = door.writing(output, options.error, not saves and options.keep_gaps)
            with contextlib.nullcontext() if saves else writing as write:
                for source, job, log in work:
                    subject, data = source.plan.subject, source.data
                    if options.sigma is not None:
                        data = data | {"sigma": np.full([*subject.batch.values()], options.sigma)}
                    source.plan.warn_if_lone()
                    status.doing = f"{doing} {subject.title}"
                    for part, results in driver.parts(source.plan, job, data, log):
                        count = f"{len(log.done)} of {math.prod(subject.axes.values())} fields done"
                        status.doing = f"{doing} {subject.title}, {count}"
                        if write is not None:
                            write(source, part, results)
                    if not log.done:
                        raise ValueError(f"{options.file}: {subject.title} holds no data")
            if saves:
                _save(output, door.sources, [log for *_, log in work], batch)
            blocks = [report.done(s.plan, log, door.noun, door.unplaced) for s, _, log in work]
    rows = [*door.notes.items()]
    rows += [
        row
        for block in blocks
        for row in block.items()
        if len(blocks) > 1 or row[0] not in door.notes
    ]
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
    if (flag := _denoising_flag(options)) and {options.hard, options.lasso, options.smoothing} != {
        None
    }:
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
