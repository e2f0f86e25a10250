import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from dnafp import datasets

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices here are small, and threads only slow them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data. Tests skip without it, except in CI."""
    folder = Path(os.environ.get("DNAFP_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no real data in {folder}; set DNAFP_DATA to its folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def boxes(real_data):
    return datasets.load_global_boxes(real_data / "global_boxes")


@pytest.fixture(scope="session")
def climate():
    return datasets.make_climate(seed=0, n_controls=60)


@pytest.fixture(scope="session")
def fitted(climate):
    """A default fit that tests share, and so must not change."""
    return climate.model().fit()
