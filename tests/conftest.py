import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from cacheenv.scenarios import SCENARIOS

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("CACHEENV_DATA") or Path(__file__).parents[2] / "shared" / "data")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """With CACHEENV_REQUIRE_DATA set, as `.ci/run` does, a test on the data sets may not skip."""
    report = yield
    on_data = "public_data" in getattr(item, "fixturenames", ())
    required = on_data and os.environ.get("CACHEENV_REQUIRE_DATA")
    if required and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"a test on {DATA} may not skip here. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the public data sets are absent; point CACHEENV_DATA at them")
    return DATA


@pytest.fixture(scope="session")
def small_trace(tmp_path_factory):
    """600 requests by 8 users for 40 items of unequal size, with a long quiet spell."""
    rng = np.random.default_rng(0)
    items = rng.zipf(1.4, 600) % 40
    times = np.arange(600) + 100 * (np.arange(600) >= 300)
    rows = [f"{t},u{rng.integers(8)},i{i},{1 + i % 4}" for t, i in zip(times, items, strict=True)]
    path = tmp_path_factory.mktemp("trace") / "requests.csv"
    path.write_text("\n".join(["time,user,item,size", *rows]))
    return str(path)


@pytest.fixture(params=list(SCENARIOS))
def any_env(request, small_trace):
    """Each environment's ID in turn, with the settings that it cannot do without."""
    needs = {"trace": small_trace, "slot": 20} if request.param == "TraceReplay-v0" else {}
    return f"cacheenv/{request.param}", needs
