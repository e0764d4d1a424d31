import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fasthyper as fh

os.environ.setdefault("MPLBACKEND", "Agg")
# For the workers of -n, whose BLAS threads would spin against each other and double the time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("FASTHYPER_REFERENCE", default))
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}; set FASTHYPER_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def earth(reference):
    """Topography in metres to degree 300, from the SHTOOLS example data."""
    l, m, cosine, sine = np.loadtxt(reference / "srtmp300.msl").T
    coefficients = np.zeros(301**2)
    coefficients[(l * l + l - m).astype(int)] = sine
    coefficients[(l * l + l + m).astype(int)] = cosine
    return fh.Expansion(fh.Sphere(300), np.sqrt(4 * np.pi) * coefficients)


@pytest.fixture(scope="session")
def design():
    return fh.rules.spherical_design(30)


#: Tests that start interpreters, compile afresh or build large bases. CI runs them all.
SLOW = re.compile(
    r"tests/host/|flipped_bit|sharp_corners|test_demo|octant_on_a_finer|two_processes|own_cache_key"
    r"|designs\[(100|21)|gauss_weights|high_degrees|hopeless|test_jit|numba\.md|test_real_files"
    r"|test_outliers\[|by_iteration|best_spline|lost_accuracy|round_trip\[511|degree=2000|_slowly"
    r"|full_band\[(no|south|Dris)|random_triangles|1e-200j-|an_open_file|huge_entries"
    r"|test_cube\[(3[0-9]|[4-9][0-9])|against_a_fan\[lat1|fill_a_cloud\[(?!sphere)|many_waves_wide"
    r"|every_door_and|nothing_is_shared|reused_only_after|in_a_region_is_filled|denoising_voxels"
    r"|in_quiet_data|triangles_against_mpmath|above_the_exact_degree|however_they_are_stored"
    r"|on_the_region_alone|weak_part_on_its_own|unknown_exactness|test_copies_of_rows|at_a_high_degree"
    r"|test_area_means\[0|values\[\w+-six|every_method_on_every_space|not_taken_for_noise"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW.search(item.nodeid):
            item.add_marker(pytest.mark.slow)
