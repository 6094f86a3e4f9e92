from pathlib import Path

import pytest
from hypothesis import settings

# Seeded, so that a failure repeats; no deadline, because a first call compiles.
settings.register_profile("qfpde", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("qfpde")


@pytest.fixture(scope="session")
def market_files():
    """The folder of real vendor files, which may not be copied into the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "market"
    if not folder.is_dir():
        pytest.skip("the real market files are not beside this checkout")
    return folder
