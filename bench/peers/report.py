"""Measure a job, and write the results as Markdown and as a plot."""

import os
import platform
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from fasthyper._kernels.runtime.compiler import has_wide_registers

from .race import Job
from .timing import Spread, interleave

RACE_HEADER = (
    "| job | degree | peer | ours | peer's | ratio (quartiles) | difference | set-up "
    "| of DGEMM |\n|---|---|---|--:|--:|--:|--:|--:|--:|"
)
BUDGET_HEADER = "| measure | result |\n|---|--:|"
_START, _END = "<!-- bench.peers: start -->", "<!-- bench.peers: end -->"


def _duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


@dataclass(frozen=True)
class Row:
    job: Job
    #: None for a peer that is missing.
    ratio: Spread | None = None
    ours: float = 0.0
    theirs: float = 0.0
    difference: float = 0.0
    disagrees: bool = False
    set_up: float | None = None
    flops: float | None = None

    @property
    def shortfall(self) -> str:
        """For the terminal. The page has measurements alone."""
        short = self.ratio is not None and self.ratio.median < (self.job.target or 0)
        return f" under its target of {self.job.target:g}" if short else ""

    def markdown(self, dgemm: float) -> str:
        job, ratio = self.job, self.ratio
        if ratio is None:
            cells = ["", "missing", "", "", "", ""]
        else:
            cells = [
                _duration(self.ours),
                _duration(self.theirs),
                f"**{ratio.median:.2f}** ({ratio.low:.2f} to {ratio.high:.2f})",
                f"{self.difference:.0e}" + " **disagrees**" * self.disagrees,
                _duration(self.set_up) if self.set_up else "",
                f"{self.flops / self.ours / dgemm:.0%}" if self.flops else "",
            ]
        return "| " + " | ".join([job.name, job.size, job.peer, *cells]) + " |"


def _norm(values: np.ndarray) -> float:
    return float(
        np.sqrt(np.square(np.abs(values), dtype=float).sum())
    )  # BLAS would leave its threads spinning.


def measure(job: Job, threads: int, rounds: int) -> Row:
    race = job.race(threads)
    if race is None:
        return Row(job)
    ours = race.ours()
    ours = getattr(ours, "coefficients", ours)
    difference = _norm(ours - race.convert(race.theirs())) / _norm(ours)
    disagrees = not difference <= race.tolerance
    if disagrees and race.referee is not None:
        disagrees = not _norm(ours - race.referee()) <= race.tolerance * _norm(ours)
    del ours
    times = interleave(race.ours, race.theirs, rounds=rounds, seconds=rounds)
    set_up = race.set_up and float(np.median(interleave(race.set_up, rounds=3, seconds=1)))
    ratio = Spread.of(times[:, 1] / times[:, 0])
    return Row(job, ratio, *np.median(times, axis=0), difference, disagrees, set_up, race.flops)


def _machine(dgemm: float, threads: int) -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    installed = {d.name.lower().replace("_", "-"): d.version for d in metadata.distributions()}
    packages = "numba", "numpy", "scipy", "ducc0", "shtns", "sphericart", "healpy", "prysm"
    packages += "modepy", "torch", "torch-harmonics", "jax", "s2fft"
    versions = ", ".join(f"{name} {installed.get(name, 'missing')}" for name in packages)
    return (
        f"Measured on {threads} threads of {found[1] if found else platform.processor()} "
        f"({os.cpu_count()} cores, {'with' if has_wide_registers() else 'no'} AVX-512), "
        f"where DGEMM reaches {dgemm / 1e9:.0f} GFLOP/s.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def _plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 1 + 0.21 * len(rows)), layout="constrained")
    ax = figure.subplots()
    for y, row in enumerate(rows):
        if (ratio := row.ratio) is not None:
            color = "C3" if ratio.median < 1 else "C0"
            spread = [[ratio.median - ratio.low], [ratio.high - ratio.median]]
            ax.barh(y, ratio.median - 1, left=1, xerr=spread, color=color)
    labels = [f"{row.job.name}, {row.job.size}: {row.job.peer}" for row in rows]
    ax.set_yticks(range(len(rows)), labels, fontsize=8)
    ax.set(xscale="log", xlabel="the peer's time over ours", ylim=(len(rows), -1))
    ticks = [0.5, 1, 2, 5, 10, 20, 50, 100]
    ax.set_xticks(ticks, map(str, ticks))
    ax.grid(axis="x", alpha=0.3)
    figure.savefig(path, dpi=100)


def write(page: Path, rows: list[Row], limits: list[str], dgemm: float, threads: int) -> None:
    """Replace the marked part of the page, or add one."""
    picture = page.with_suffix(".png")
    _plot(rows, picture)
    races = "\n".join([RACE_HEADER, *(row.markdown(dgemm) for row in rows)])
    slower = [
        f"- {row.job.name}, {row.job.size}: {row.job.peer} is "
        f"{1 / row.ratio.median:.2f} times as fast."
        for row in rows
        if row.ratio is not None and row.ratio.median < 1 and not row.job.peer.startswith("our ")
    ]
    parts = [
        _START,
        _machine(dgemm, threads),
        *["Where a peer wins:", "\n".join(slower)] * bool(slower),
        f"![The peer's time over ours for every job]({picture.name})",
        races,
        "\n".join([BUDGET_HEADER, *limits]),
        _END,
    ]
    before, _, rest = (page.read_text("utf-8") if page.exists() else "").partition(_START)
    page.write_text(before + "\n\n".join(parts) + (rest.partition(_END)[2] or "\n"), "utf-8")
