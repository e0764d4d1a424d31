"""``fasthyper.healpy``: against closed forms, and against healpy over its options."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fasthyper as fh
import fasthyper.healpy as hp
from fasthyper.healpy import _plans


def peer():
    return pytest.importorskip("healpy")


def random_alm(rng, count, lmax, mmax):
    return rng.standard_normal((count, (mmax + 1) * (2 * lmax + 2 - mmax) // 2, 2)) @ [1, 1j]


def same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            same(*pair)
        return
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    np.testing.assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs))
    size = np.abs(np.where(np.abs(theirs) < 1e20, theirs, 0)).max()
    np.testing.assert_allclose(ours, theirs, 1e-10, 1e-11 * size)


def blanked(array):
    return np.where(np.random.default_rng(0).random(array.shape) < 0.1, hp.UNSEEN, array)


FORMS = {
    "plain": lambda a: a,
    "single": lambda a: a.astype("c8" if a.dtype.kind == "c" else "f4"),
    "big-endian": lambda a: a.astype(a.dtype.newbyteorder(">")),
    "strided": lambda a: a.repeat(2, axis=-1)[..., ::2],
    "list": lambda a: list(a) if a.ndim > 1 else a,
    "blank": blanked,
    "single blank": lambda a: blanked(a).astype("f4"),
    "masked": lambda a: np.ma.masked_values(blanked(a), hp.UNSEEN),
}
FIELDS = st.sampled_from([(1, True), (1, False), (3, True), (3, False), (2, False), (4, False)])
SEEDS, NSIDES, LMAX = st.integers(0, 99), st.sampled_from([1, 2, 4, 8]), st.integers(2, 40)
BEAMS = st.sampled_from([{}, {"fwhm": 0.2}, {"sigma": 0.1, "fwhm": 1.0}])


@settings(max_examples=60)
@given(SEEDS, NSIDES, LMAX, st.booleans(), FIELDS, st.sampled_from([*FORMS][:5]), BEAMS)
def test_from_alm(seed, nside, lmax, fewer, fields, form, beam):
    rng, (count, pol), mmax = np.random.default_rng(seed), fields, lmax // 2 if fewer else lmax
    a, b = (FORMS[form](np.squeeze(random_alm(rng, count, lmax, mmax))) for _ in range(2))
    pair, fl = random_alm(rng, 2, lmax, mmax), rng.standard_normal(seed % 50 + 1)
    spin, beam = min(seed % 5, lmax), {} if fewer else beam  # healpy's beams ignore mmax.
    wide = [np.asarray(alm, complex) for alm in (a, b)]  # Its alm2cl takes nothing else.
    for call in (
        lambda m: m.alm2map(a, nside, lmax, mmax, pol=pol, **beam),
        lambda m: m.alm2cl(wide[0], wide[1] if seed % 2 else None, lmax, mmax, lmax_out=seed),
        lambda m: m.alm2map_spin(pair, nside, spin, lmax, mmax),
        lambda m: m.alm2map_der1(pair[0], nside, lmax, mmax),
        lambda m: m.almxfl(pair[0], fl, mmax),
    ):
        same(call(hp), call(peer()))
    same(hp.alm2cl(a, b, lmax, mmax), hp.alm2cl(*wide, lmax, mmax))


@settings(max_examples=60)
@given(SEEDS, NSIDES, st.none() | LMAX, FIELDS, st.sampled_from([*FORMS]), st.integers(0, 3), BEAMS)
def test_from_maps(seed, nside, lmax, fields, form, steps, beam):
    rng, (count, pol), lmax = np.random.default_rng(seed), fields, lmax and min(lmax, 4 * nside)
    a, b, pair = (
        FORMS[form](np.squeeze(rng.standard_normal((n, 12 * nside**2)))) for n in (count, count, 2)
    )
    common = {"lmax": lmax, "iter": steps, "pol": pol}
    more = {"mmax": 2 if seed % 3 == 0 else None, "gal_cut": [0, 0, 20, 30][seed % 4], **common}
    beam = beam or {"beam_window": rng.random(seed + 1)}
    nest = seed % 2 == 1 and form in [*FORMS][:5]  # healpy misplaces a nested map's blanks.
    assert np.array_equal(
        np.asarray(hp.smoothing(a, pol=pol, nest=True)) < -1e30, np.asarray(a) < -1e30
    )
    for call in (
        lambda m: m.map2alm(a, **more),
        lambda m: m.anafast(a, b if seed % 2 else None, alm=seed % 5 < 2, **more),
        lambda m: m.map2alm_spin(pair, seed % 3, lmax, more["mmax"]),
        lambda m: m.smoothing(a, nest=nest, **common, **beam),
    ):
        same(call(hp), call(peer()))


def test_inplace(rng):
    ours = random_alm(rng, 3, 9, 9)
    theirs, before = ours.copy(), ours.copy()
    hp.alm2map(ours, 4, fwhm=0.3), hp.almxfl(ours[0], np.arange(10))
    np.testing.assert_array_equal(ours, before)
    for module, alm in (hp, ours), (peer(), theirs):
        module.alm2map(alm, 4, fwhm=0.3, inplace=True)
        assert module.almxfl(row := alm[1], np.arange(10), inplace=True) is row
    same(ours, theirs)
    with pytest.warns(UserWarning, match="alm is unchanged"):
        hp.almxfl([1, 2, 3], [1, 2], inplace=True)


def test_closed_forms():
    x, y, z = fh.rules.healpix(4).nodes.T
    k, sine = np.sqrt(3 / (8 * np.pi)), np.hypot(x, y)
    value, down, east = hp.alm2map_der1([0, 0, 1 + 2j], 4)
    np.testing.assert_allclose(value, -2 * k * (x - 2 * y), atol=1e-13)
    np.testing.assert_allclose(down, value * z / sine, atol=1e-13)
    np.testing.assert_allclose(east, 2 * k * (y + 2 * x) / sine, atol=1e-13)
    alm = np.zeros((3, 6))
    alm[1, 2] = 1
    q = -np.sqrt(15 / (32 * np.pi)) * sine**2
    np.testing.assert_allclose(hp.alm2map(alm, 4), [0 * q, q, 0 * q], atol=1e-13)
    assert not hp.alm2map(np.ones((3, 3)), 2)[1:].any()


@pytest.mark.parametrize(
    ("options", "nside", "lmax"),
    [
        ({"use_weights": True}, 16, 36),
        ({"use_weights": True, "iter": 0}, 16, 24),
        *(({"use_pixel_weights": True}, nside, 3 * nside // 2) for nside in (2, 17, 40, 128)),
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_weights_make_the_sums_exact(rng, options, nside, lmax, dtype):
    sky = hp.alm2map(hp.map2alm(rng.standard_normal((3, 12 * nside**2)), lmax), nside, dtype=dtype)
    back = hp.alm2map(hp.map2alm(sky, lmax, dtype=dtype, **options), nside, dtype=dtype)
    assert back.dtype == dtype
    assert np.abs(back - sky).max() < (1e-11 if dtype == np.float64 else 1e-5)


def test_other_names_are_healpys():
    healpy = peer()
    assert hp.nside2npix is healpy.nside2npix
    assert hp.pixelfunc is healpy.pixelfunc
    assert (hp.sphtfunc.Alm, hp.sphtfunc.anafast) == (healpy.Alm, hp.anafast)
    assert not hasattr(hp, "no_such_name")


def test_other_names_without_healpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "healpy", None)
    with pytest.raises(AttributeError, match="pip install healpy"):
        hp.ud_grade(np.ones(12), 1)


def test_loose_arguments(rng):
    sky, l = rng.normal(5, 1, 768), np.arange(13.0)
    alm, masked = hp.map2alm(sky, 12), np.ma.array(sky, mask=sky < 4, fill_value=5.0)
    for call in (
        lambda m: m.almxfl(alm, np.append(np.inf, l))[1:],
        lambda m: m.smoothing(sky, beam_window=np.append(l, np.nan), lmax=12),
        lambda m: m.anafast(sky, gal_cut=None),
        lambda m: m.smoothing(sky, np.array([0.2])),
        lambda m: m.anafast(masked),
        lambda m: m.map2alm([masked] * 3),
        lambda m: m.smoothing(masked, 0.3),
    ):
        same(call(hp), call(peer()))


def test_weights_at_the_default_lmax(rng):
    noise = rng.standard_normal((3, 12 * 32**2))
    sky = hp.alm2map(hp.map2alm(noise, 70), 32)
    assert np.abs(hp.alm2map(hp.map2alm(sky, use_weights=True), 32) - sky).max() < 1e-10
    power = hp.anafast(noise, use_weights=True)[:3, 60:].mean(axis=0) * 3 * 32**2 / np.pi
    assert 0.5 < power.min() < power.max() < 1.5


def test_tables_are_shared_and_bounded(rng, monkeypatch):
    maps = [rng.standard_normal(12 * n * n) for n in (2, 3, 4, 5) * 5]
    expected = [hp.map2alm(m) for m in maps]
    key = 4, 11, 0, np.dtype(float)
    assert _plans.space_for(*key) is _plans.space_for(*key)
    monkeypatch.setattr(_plans, "MOST_BYTES", 2.5 * _plans._bytes(*key))
    with ThreadPoolExecutor(4) as pool:
        same(list(pool.map(hp.map2alm, maps)), expected)
    assert len(_plans._kept) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hp.alm2map(np.ones(3), 2, pixwin=True), "almxfl"),
        (lambda: hp.alm2map(np.ones(4), 2), "entries"),
        (lambda: hp.alm2map(np.ones(21), 2, mmax=2), "give lmax"),
        (lambda: hp.alm2map(np.ones((2, 3)), 2), "pol=False"),
        (lambda: hp.alm2map([np.nan], 2), "NaN"),
        (lambda: hp.alm2map_spin(np.ones((2, 21)), 2, 5, 5), "at most 4"),
        (lambda: hp.map2alm(np.ones(13)), "12 nside"),
        (lambda: hp.map2alm(np.full(12, np.nan)), "UNSEEN"),
        (lambda: hp.map2alm(np.ones(12), 1, 2), "at most lmax"),
        (lambda: hp.smoothing(np.ones(108), nest=True), "power of two"),
        (lambda: hp.alm2cl(np.ones(28), lmax=5), "entries"),
        (lambda: fh.rules.healpix(4, "RING"), "nest must be"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises((ValueError, TypeError, AttributeError), match=cause):
        call()
