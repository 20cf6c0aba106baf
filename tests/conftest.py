import os
import zlib

import numpy as np
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("harness")
settings.register_profile("repeatable", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("repeatable")


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name: each test has its own data, the same in every run."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))
