import gc
import os
from pathlib import Path

# BLAS's threads only spin on matrices this small. It reads these when NumPy is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MKL_NUM_THREADS", "1")
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import vsini_core as vc
from vsini_core._native import simd

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

CATALOGS = Path(__file__).resolve().parents[2] / "shared" / "catalogs"


def pytest_configure(config):
    """Make each test state the warnings that it expects.

    In `pyproject.toml`, this filter would load NumPy before its threads are limited above.
    """
    config.addinivalue_line("filterwarnings", "error::vsini_core.VsiniWarning")


def pytest_collection_finish():
    """Spare the garbage collector from searching the loaded libraries again and again."""
    gc.freeze()


@pytest.fixture(params=simd.available())
def instruction_set(request):
    before = simd.active()
    simd.activate(request.param)
    yield request.param
    simd.activate(before)


@pytest.fixture
def catalogs():
    if not CATALOGS.is_dir():
        pytest.skip("the published catalogs are not in ../shared/catalogs")
    return CATALOGS


@pytest.fixture
def tarantula(catalogs):
    """The O stars of Schneider et al. (2018) without the two fastest."""
    catalog = vc.read_catalog(catalogs / "vfts_schneider2018.txt", 15, where="23==(1)|(3,4)")
    return np.sort(catalog.vsini)[:-2]
