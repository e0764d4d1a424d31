import numpy as np
import pytest
from support import KINDS, error, small

import fasthyper as fh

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
