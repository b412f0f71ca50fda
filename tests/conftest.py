import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ecgz.kernels import binding

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=2000)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def corpus():
    """The folder of real recordings; a test that asks for it is skipped where there is none."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "corpus"
    if not folder.is_dir():
        pytest.skip("no real recordings beside the checkout")
    return folder


@pytest.fixture(params=["vector", "portable"])
def kernel_path(request):
    """What ECGZ_PORTABLE chooses when the package is loaded."""
    in_use = binding.allow_vectors(request.param == "vector")
    yield request.param if in_use else "portable"
    binding.allow_vectors(not os.environ.get("ECGZ_PORTABLE"))
