import os
from importlib import metadata
from unittest import mock

# Tests run side by side, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nor from a second worker process, which takes seconds to start. A test of several workers asks for them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# What is printed must not depend on the width of the terminal that runs the tests.
os.environ["COLUMNS"] = "80"

import pytest
from hypothesis import HealthCheck, settings

from yieldbench._registry import registry

# The registry is built once. Build it without any plugin that the user has installed beside ours.
OURS = metadata.distribution("yieldbench").entry_points
with mock.patch.object(metadata, "entry_points", OURS.select):
    registry()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
