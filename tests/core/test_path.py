import numpy as np
import pytest
from support import KINDS, error, small

import fasthyper as fh


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("factor", [1, 0.6 + 0.8j])
def test_against_one_transform_per_lambda(rng, kind, factor):
    def truth(x):
        return factor * np.sin(x[:, 0] + 2 * x[:, -1])

    space, lambdas = small(kind), [0.3, 0, 0.004, 50, 0.03]
    samples, fine = (
        truth(space.nodes) + rng.normal(0, 0.1, len(space.rule)),
        space.sampling.basis.domain.rule(40),
    )
    path, p = fh.threshold_path(space, samples, truth, lambdas, fine), space.fit(samples)

    def squared(method, rule):
        misses = [method(lam)(rule.nodes) - truth(rule.nodes) for lam in lambdas]
        return np.abs(misses) ** 2 @ rule.weights

    assert error(path.hard_error**2, squared(p.hard, fine)) < 1e-12
    assert error(path.lasso_error**2, squared(p.lasso, fine)) < 1e-12
    assert path.plain_error == pytest.approx(path.hard_error[1])
    assert path.nnz.tolist() == [p.hard(lam).nnz for lam in lambdas]
    advantage = squared(p.lasso, space.rule) - squared(p.hard, space.rule)
    assert error(path.criterion * lambdas, advantage) < 1e-10


def test_degree_1023(rng):
    space = fh.Sphere(1023)
    samples = space.nodes[:, 0] + rng.standard_normal(len(space.rule))
    path = fh.threshold_path(space, samples, lambda x: x[:, 0])
    best = path.hard_error.argmin()
    direct = space.fit(samples).hard(path.lambdas[best]) - space.fit(lambda x: x[:, 0])
    assert (len(path.lambdas), path.nnz[best]) == (221, 1)
    assert path.hard_error[best] == pytest.approx(direct.norm(), rel=1e-9)


def runge(x):
    return 1 / (1 + 5 * x[:, 0] ** 2)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_clean_samples_at_any_scale(unit):
    space = fh.Box(50, [[-1, 1]])
    path = fh.threshold_path(space, unit * runge(space.nodes), lambda x: unit * runge(x))
    exact = (space.fit(runge) - fh.Box(200, [[-1, 1]]).fit(runge)).norm()
    assert [path.plain_error / unit, path.hard_error.min() / unit] == pytest.approx(
        [exact] * 2, 1e-3
    )


def test_a_truth_of_higher_degree(rng):
    truth, space = fh.Expansion(fh.Disk(60), rng.standard_normal(1891)), fh.Disk(6)
    path = fh.threshold_path(space, samples := truth(space.nodes), truth, [0, np.finfo(float).max])
    assert path.hard_error == pytest.approx([(space.fit(samples) - truth).norm(), truth.norm()])


def test_the_errors_are_those_of_a_single_precision_fit():
    space, truth = fh.Sphere(30, dtype=np.float32), fh.Sphere(30).fit(lambda x: np.exp(x[:, 0]))
    path = fh.threshold_path(space, samples := truth(space.nodes), truth, [0, 1e-8])
    errors = [(space.fit(samples).hard(lam) - truth).norm() for lam in path.lambdas]
    assert path.hard_error == pytest.approx(errors, rel=1e-5)
