import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ecgz.kernels import binding
from tests.object_store import endpoint, s3  # noqa: F401 (fixtures)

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

NO_RECORDINGS = "no real recordings in "


class Corpus(type(Path())):
    """Going into a folder that is missing or empty skips the test, which would otherwise check nothing."""

    def __truediv__(self, name):
        folder = Path(self, Path(name).parts[0])
        if not (folder.is_file() or any(folder.glob("*"))):
            pytest.skip(f"{NO_RECORDINGS}{folder}")
        return Path(self, name)


@pytest.fixture(scope="session")
def corpus():
    """The folder of real recordings: ECGZ_CORPUS, or else ../shared/corpus."""
    folder = Corpus(
        os.environ.get("ECGZ_CORPUS") or Path(__file__).resolve().parents[2] / "shared" / "corpus"
    )
    if not folder.is_dir():
        pytest.skip(f"{NO_RECORDINGS}{folder}")
    return folder


def pytest_terminal_summary(terminalreporter):
    """Say what a run has not checked for want of real recordings."""
    reasons = Counter(str(report.longrepr[-1]) for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.items():
        if folder := reason.partition(NO_RECORDINGS)[2]:
            terminalreporter.write_line(
                f"NOT RUN: {count} tests that need real recordings in {folder}; see CONTRIBUTING.md",
                yellow=True,
            )


@pytest.fixture(params=["vector", "portable"])
def kernel_path(request):
    """What ECGZ_PORTABLE chooses when the package is loaded."""
    in_use = binding.allow_vectors(request.param == "vector")
    yield request.param if in_use else "portable"
    binding.allow_vectors(not os.environ.get("ECGZ_PORTABLE"))
