import numpy as np
import pytest
from support import KINDS, error, small

import fasthyper as fh
from fasthyper._kernels.runtime import threads

pytestmark = pytest.mark.slow

da = pytest.importorskip("dask.array")


@pytest.mark.parametrize("kind", KINDS)
def test_lazy_results_match(rng, kind):
    space = small(kind)
    f, points = rng.standard_normal((5, *space.rule.shape, 2)) @ [1, 1j], space.nodes[:12]
    c, expected = space.analyze(da.from_array(f, chunks=2)), space.analyze(f)
    assert c.chunks == ((2, 2, 1), (space.dim,))
    assert error(c.compute(), expected) < 1e-14
    assert error(space.synthesize(c).compute(), space.synthesize(expected)) < 1e-14
    lazy = da.from_array(points, chunks=(5, 1))
    for result in (
        space.evaluate(c, lazy),
        space.evaluate(expected, lazy),
        space.evaluate(c, points),
    ):
        assert error(result.compute(), space.evaluate(expected, points)) < 1e-14


def test_shapes_are_checked_at_once_and_values_when_computed():
    space = small("sphere")
    with pytest.raises(ValueError, match="samples must have shape"):
        space.analyze(da.ones((4, 5)))
    lazy = space.analyze(da.full((4, len(space.rule)), np.nan))
    with pytest.raises(ValueError, match="NaN"):
        lazy.compute()


def test_a_store_chunked_for_time_series_stays_in_small_blocks():
    space = fh.Sphere(511)
    c = space.analyze(da.ones((20_000, *space.rule.shape), chunks=(20_000, 64, 128)))
    points = da.ones((10**7, 3), chunks=(10**6, 3))
    for result in c, space.synthesize(c.rechunk(-1)), space.evaluate(c, points):
        assert 8 * np.prod(result.chunksize) <= 2**27


def test_unknown_lengths(rng):
    space, keep = small("sphere"), da.arange(6, chunks=2) % 2 == 0
    f, points = rng.standard_normal((6, *space.rule.shape)), rng.standard_normal((6, 3))
    c, expected = space.analyze(da.from_array(f, chunks=2)[keep]), space.analyze(f[::2])
    assert error(space.synthesize(c).compute(), space.synthesize(expected)) < 1e-14
    values = space.evaluate(c, da.from_array(points, chunks=2)[keep])
    assert error(values.compute(), space.evaluate(expected, points[::2])) < 1e-14
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        space.synthesize(c.T)


def test_tasks_use_the_callers_thread_count(monkeypatch):
    seen, count, space = set(), threads.count, fh.Sphere(160)
    with threads.limited_to(1):
        lazy = space.analyze(da.ones((4, len(space.rule)), chunks=(1, -1)))
    monkeypatch.setattr(threads, "count", lambda: seen.add(count()) or count())
    lazy.compute()
    assert seen == {1}


def test_two_worker_processes_build_the_space_once_each(rng):
    distributed = pytest.importorskip("distributed")

    def count_builds():
        from fasthyper._kernels.sphere.grid import GridTransform

        build, GridTransform.builds = GridTransform.__init__, 0

        def counted(self, *args):
            GridTransform.builds += 1
            build(self, *args)

        GridTransform.__init__ = counted

    space = fh.Sphere(100)
    f, points = rng.standard_normal((24, len(space.rule))), rng.standard_normal((100, 3))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(count_builds)
        c, expected = space.analyze(da.from_array(f, chunks=(2, -1))), space.analyze(f)
        assert error(space.synthesize(c).compute(), space.synthesize(expected)) < 1e-13
        values = space.evaluate(c, da.from_array(points, chunks=(50, 3))).compute()
        assert error(values, space.evaluate(expected, points)) < 1e-11
        builds = client.run(lambda: fh._kernels.sphere.grid.GridTransform.builds)
    assert len(builds) == 2
    assert max(builds.values()) == 1
