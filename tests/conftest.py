import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# Each full collection walks all the imported libraries, so the tests make do with fewer.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def orange_juice():
    """Real scanner data, which is not part of the project."""
    path = Path(__file__).parents[2] / "shared" / "data" / "orange_juice.csv"
    if not path.exists():
        pytest.skip("the orange juice data is not beside the checkout")
    return path
