import os

import pytest
from hypothesis import HealthCheck, Phase, settings

from chromab._kernels import cpu

os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=cpu.AVAILABLE)
def instruction_set(request, monkeypatch):
    """Run the test once on each build that this CPU has."""
    monkeypatch.setattr(cpu, "active", request.param)
    return request.param


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Run the test in one."""
    monkeypatch.chdir(tmp_path)
