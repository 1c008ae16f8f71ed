import os
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "skregime",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("skregime")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that the project does not ship."""
    if not SHARED_DATA.is_dir():
        if os.environ.get("SKREGIME_REQUIRE_DATA"):
            pytest.fail("../shared/data is required in this run but is absent")
        pytest.skip("needs the real data in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def read_shared(shared_data):
    """Read a tidy file of the shared data as a frame on a PeriodIndex."""

    def read(name):
        frame = pd.read_csv(shared_data / name, index_col=0)
        frame.index = pd.PeriodIndex(frame.index, freq="Q" if "Q" in frame.index[0] else "M")
        return frame

    return read


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
