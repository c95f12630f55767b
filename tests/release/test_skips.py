"""In CI, a test on the public data sets cannot skip unnoticed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

def test_on_data(public_data):
    pytest.importorskip("a_library_that_is_not_installed")

def test_on_other_files():
    pytest.skip("they are absent")
"""


@pytest.mark.parametrize(
    ("required", "outcome"), [("", "2 skipped in"), ("1", "1 failed, 1 skipped in")]
)
def test_a_skip_on_the_data_fails_where_the_data_is_required(tmp_path, required, outcome):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text(TESTS)
    variables = os.environ | {"CACHEENV_DATA": str(tmp_path), "CACHEENV_REQUIRE_DATA": required}
    command = [sys.executable, "-m", "pytest", "-q"]
    run = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert outcome in run.stdout
    assert run.returncode == bool(required)
