"""The targets that are not races: threads, memory, start-up and accuracy."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

import fasthyper as fh

from .race import one_way, random
from .timing import interleave

_FIRST_FIT = "import fasthyper as fh; p = fh.Sphere({}).fit(lambda x: x[:, 0])"
# A child inherits ru_maxrss from its parent, so Linux's own figure is read instead.
_PEAK = "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024)"


@dataclass(frozen=True)
class Budget:
    name: str
    measure: Callable[[], float]
    unit: str
    limit: float
    at_least: bool = False

    def markdown(self) -> tuple[str, str]:
        """A row of the table, and for the terminal a remark if the limit is passed."""
        try:
            value = self.measure()
        except ImportError as error:
            return f"| {self.name} | {error.name} is missing |", ""
        missed = value < self.limit if self.at_least else value > self.limit
        return f"| {self.name} | {value:.3g}{self.unit} |", f" past {self.limit:g}" * bool(missed)


def _python(code: str, **environment: str) -> str:
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE
    ).stdout.decode()


def _ratio(top: Callable[[], object], bottom: Callable[[], object], rounds: int = 21) -> float:
    top(), bottom()
    times = interleave(top, bottom, rounds=rounds, seconds=30)
    return float(np.median(times[:, 0] / times[:, 1]))


def _scaling(method: str) -> float:
    space, most = fh.Sphere(1023), numba.get_num_threads()
    data = np.random.default_rng(0).random(space.dim if method == "synthesize" else len(space.rule))

    def on(threads: int) -> None:
        numba.set_num_threads(threads)
        getattr(space, method)(data)
        numba.set_num_threads(most)

    return _ratio(partial(on, 1), partial(on, min(2, most)))


def _set_up(n: int) -> float:
    space = fh.Sphere(n)
    samples = np.ones(len(space.rule))
    return _ratio(lambda: fh.Sphere(n).fit(samples), lambda: space.fit(samples)) - 1


def _peak(code: str) -> float:
    program = (
        f"import numpy as np, fasthyper as fh; rng = np.random.default_rng(0); {code}; {_PEAK}"
    )
    return int(_python(program)) / 1e9


def _warm_start() -> float:
    compileall.compile_dir(fh.__path__[0], quiet=2)  # As pip does, and has done for the others.
    return _ratio(
        partial(_python, _FIRST_FIT.format(255)), partial(_python, "import numba, scipy.fft"), 11
    )


def _cold_start() -> float:
    def first_calls() -> None:
        with tempfile.TemporaryDirectory() as cache:
            _python(f"{_FIRST_FIT.format(255)}; p.values(); p([0, 0, 1])", NUMBA_CACHE_DIR=cache)

    reference = "import numba, numpy; numba.njit(lambda x: x.sum())(numpy.ones(3))"
    return _ratio(first_calls, partial(_python, reference), 3)


def _analysis_over_synthesis(n: int) -> float:
    space = fh.Sphere(n)
    samples = space.synthesize(c := random(space.dim))
    return _ratio(*(one_way(space, c, samples, forward) for forward in (True, False)), 9)


def _denoise_with_gaps() -> float:
    """A field like the geoid, with 1 m of noise and a quarter of the grid in two wide holes."""
    space = fh.Sphere(360, fh.rules.latlon_grid(np.linspace(90, -90, 721), np.arange(1440) / 4))
    # Kaula's rule, in metres, with detail that is larger in some places than in others.
    (x, y, z), c = space.nodes.T, 226 * random(space.dim) / np.maximum(space.degrees, 2) ** 2
    detail = space.synthesize(c * (space.degrees > 20))
    truth = space.synthesize(c) + detail * np.sin(5 * x + 1) * np.cos(4 * y + 3 * z)
    noisy = truth + np.random.default_rng(1).normal(0, 1, len(truth))
    heights = space.nodes @ fh.from_latlon([10, -20], [20, -140]).T
    noisy[heights.max(axis=1) > np.cos(np.radians(49))] = np.nan
    job = partial(space.denoise, noisy, nan_policy="omit")
    return _ratio(job, lambda: space.analyze(space.synthesize(c)), 5)


def _peak_ratio(top: str, bottom: str) -> float:
    """Of a fit, beyond what a process holds after a small one."""
    job = "s = fh.{}; s.fit(np.ones((*{}, len(s.rule)), s.dtype))"
    rows = "(2,)" if "Spin" in top else "()"
    peaks = [
        [_peak(job.format(space.format(n), rows)) for n in (127, 127, 4095)][1:]
        for space in (top, bottom)
    ]
    return float(np.divide(*np.diff(peaks)[:, 0]))


def _round_trip(n: int) -> float:
    import ducc0

    space = fh.Sphere(n)
    p = fh.Expansion(space, np.random.default_rng(0).standard_normal(space.dim))
    options = {"spin": 0, "lmax": n, "geometry": "GL", "nthreads": numba.get_num_threads()}
    grid = np.empty((1, *space.rule.shape))
    ducc0.sht.synthesis_2d(alm=fh.interop.to_healpy(p)[None], map=grid, **options)
    theirs = fh.interop.from_healpy(ducc0.sht.analysis_2d(map=grid, **options)[0])
    return float((space.fit(p.values()) - p).norm() / (theirs - p).norm())


def _design(t: int) -> float:
    start = time.perf_counter()
    fh.rules.spherical_design(t)
    return time.perf_counter() - start


def _denoise(kind: type, degree: int) -> float:
    space = kind(degree)
    samples = np.random.default_rng(0).standard_normal(len(space.rule))
    return _ratio(partial(space.denoise, samples), partial(space.fit, samples), 7)


_FIT = "s = fh.{}; s.fit(rng.random(len(s.rule)))"
_LEAST_SQUARES = (
    "s = fh.Sphere(100, fh.rules.scattered(rng.standard_normal((200_000, 3)))); "
    "s.least_squares(s.synthesize(rng.random(s.dim)))"
)
_EVALUATE = "s = fh.Sphere(255); s.evaluate(rng.random(s.dim), rng.standard_normal((10**7, 3)))"

ALL = [
    Budget(
        "two threads over one, synthesis at 1023", partial(_scaling, "synthesize"), "", 1.7, True
    ),
    Budget("two threads over one, analysis at 1023", partial(_scaling, "analyze"), "", 1.7, True),
    *(Budget(f"sphere set-up at {n}", partial(_set_up, n), " fits", 3) for n in (255, 1023, 2047)),
    *(
        Budget(
            f"denoise on the {kind.__name__.lower()} at {n}", partial(_denoise, kind, n), " fits", 3
        )
        for kind, n in ((fh.Sphere, 255), (fh.Sphere, 2047), (fh.Cube, 100), (fh.Cube, 255))
    ),
    Budget(
        "peak memory, sphere fit at 4095", partial(_peak, _FIT.format("Sphere(4095)")), " GB", 2
    ),
    Budget("peak memory, cube fit at 511", partial(_peak, _FIT.format("Cube(511)")), " GB", 1.5),
    Budget(
        "peak memory, least squares at 100 from 200,000 points",
        partial(_peak, _LEAST_SQUARES),
        " GB",
        0.5,
    ),
    Budget("peak memory, evaluation at 10,000,000 points", partial(_peak, _EVALUATE), " GB", 1),
    Budget("import and first fit, warm cache, over `import numba, scipy.fft`", _warm_start, "", 2),
    Budget("first fit, values and point, cold cache, over compiling `x.sum()`", _cold_start, "", 7),
    Budget("denoise at 360 on 721 x 1440 with gaps", _denoise_with_gaps, " round trips", 200),
    *(
        Budget(f"analysis over synthesis at {n}", partial(_analysis_over_synthesis, n), "", 1.1)
        for n in (511, 1023, 4095)
    ),
    Budget(
        "peak memory at 4095, float32 over float64",
        partial(_peak_ratio, "Sphere({}, dtype='f4')", "Sphere({})"),
        "",
        0.6,
    ),
    Budget(
        "peak memory at 4095, spin 2 over two scalars",
        partial(_peak_ratio, "SpinSphere({}, 2)", "Sphere({})"),
        "",
        1,
    ),
    *(
        Budget(f"round-trip error at {n}, over ducc0's", partial(_round_trip, n), "", 3)
        for n in (255, 1023, 4095)
    ),
    Budget("spherical 30-design", partial(_design, 30), " s", 15),
    Budget("spherical 100-design", partial(_design, 100), " s", 120),
]
