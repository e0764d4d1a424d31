"""Where an image of a pupil is placed."""

import numpy as np
import pytest

import fasthyper as fh

SPACE = fh.Disk(4)
DEFOCUS = np.eye(15)[4] * (np.pi / 3) ** 0.5


def defocus(shape, centre, radius):
    """The wavefront everywhere, and the pupil."""
    y, x = (np.indices(shape) - np.reshape(centre, (2, 1, 1))) / radius
    return 2 * (x * x + y * y) - 1, np.hypot(x, y) <= 1


def miss(image, **options):
    return np.abs(SPACE.least_squares(image, **options).coefficients - DEFOCUS).max()


@pytest.mark.parametrize(
    ("shape", "centre", "radius"),
    [
        ((64, 64), (32, 32), 32), ((64, 64), (31, 32), 32), ((64, 64), (32, 32), 31),
        ((64, 64), (31.5, 31.5), 31.5), ((64, 64), (31.5, 31.5), 32), ((65, 65), (32, 32), 32.5),
        ((64, 90), (32, 45), 32), ((128, 128), (64, 64), 32), ((100, 120), (40, 70.5), 25.5),
    ],
)  # fmt: skip
def test_a_drawn_pupil_is_placed_exactly(shape, centre, radius):
    wave, pupil = defocus(shape, centre, radius)
    assert miss(np.where(pupil, wave, np.nan)) < 1e-10
    assert miss(np.where(pupil, wave, 7), weights=pupil) < 1e-10


def test_a_measured_pupil_with_spiders(rng):
    for _ in range(12):
        wave, pupil = defocus((120, 130), centre := rng.uniform(55, 65, 2), rng.uniform(30, 50))
        pupil[round(centre[0])] = pupil[:, round(centre[1])] = False
        assert miss(np.where(pupil & (wave > -0.8), wave, np.nan)) < 0.02


@pytest.mark.parametrize("strays", [np.s_[75, 141], np.s_[0, 0], np.s_[3:7, 4:8], np.s_[::9, 147]])
@pytest.mark.parametrize(("centre", "radius"), [((74.5, 74.5), 64), ((73.3, 75.1), 63.8)])
def test_stray_pixels_are_left_out(strays, centre, radius):
    wave, pupil = defocus((150, 150), centre, radius)
    clean = miss(np.where(pupil, wave, np.nan))
    pupil[strays] = True
    with pytest.warns(fh.AccuracyWarning, match="left out"):
        assert miss(np.where(pupil, wave, np.nan)) < clean + 1e-3


def test_pupils_that_are_not_round():
    x, y = np.abs(np.meshgrid(*[np.linspace(-1, 1, 100)] * 2))
    for pupil in (
        np.maximum(x, y) < 0.8,
        (y < 0.866) & (y < 1.732 * (1 - x)),
        np.hypot(x, y / 0.9) < 1,
    ):
        with pytest.raises(ValueError, match="round pupil"):
            SPACE.fit(np.where(pupil, x, np.nan))
