"""Damage to a file of any format gives a sound result or a DataError."""

import io
import os
import random
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest

from cacheenv.data import DataError, read_sites, read_trace, read_trajectories
from cacheenv.data.detection.kind import guess_kind

pytestmark = pytest.mark.filterwarnings(
    "ignore::cacheenv.data.DataWarning", "error::RuntimeWarning"
)

ROUNDS = int(os.environ.get("CACHEENV_FUZZ_ROUNDS", 8))
SEEDS = {f.name: f.read_bytes() for f in (Path(__file__).parent / "samples").glob("[a-z]*.*")}
del SEEDS["count_matrix.mat"]  # slow: each reading starts a process
SEEDS["fcd.xml"] = b"""<?xml version="1.0" encoding="UTF-8"?>
<fcd-export><timestep time="1.00"><vehicle id="a" x="2.5" y="0"/></timestep>
<timestep time="2.00"><vehicle id="a" x="30" y="9"/><person id="b" x="1" y="1"/></timestep>
</fcd-export>"""
PIECES = [
    *(b"", b" ", b"-", b"-1", b"0", b"0.0", b"1e308", b"1e-320", b"nan", b"9" * 25, b"1,5", b'"'),
    *(b"\n", b"\n# ", b"\xff", "²٣".encode(), b"\0", b"&a;", b"<", b"[", b"2020-13-45", b"count"),
]


def damaged(content, rng):
    """Some words replaced, and some lines repeated, dropped or cut."""
    for _ in range(rng.randint(1, 3)):
        wordwise = rng.random() < 0.7
        parts = re.split(rb"([\w.-]+)", content) if wordwise else content.splitlines(True) or [b""]
        i = rng.randrange(len(parts))
        cut = parts[i][: rng.randint(0, len(parts[i]))]
        parts[i] = rng.choice([rng.choice(PIECES), rng.choice(PIECES), rng.choice(parts), cut])
        content = b"".join(parts)
    return content


@pytest.fixture
def check(check_reading):
    def by_every_reader(path):
        with suppress(DataError):
            assert guess_kind(path) in ("trace", "sites", "trajectories")
        for reader in (read_trace, read_sites, read_trajectories):
            check_reading(reader, path)

    return by_every_reader


@pytest.mark.parametrize("name", sorted(SEEDS))
def test_text(save, check, name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        check(save(damaged(SEEDS[name], rng)))


def test_workbooks(save, check):
    book, whole, rng = openpyxl.Workbook(), io.BytesIO(), random.Random(0)
    for row in (["time", "user", "item", "lat", "lon"], [1, 1, "a", 5.5, 6], [2, 1, "b", 5.6, 6]):
        book.active.append(row)
    book.save(whole)
    with zipfile.ZipFile(whole) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}
    for _ in range(2 * ROUNDS):
        victim, buffer = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8]), io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, damaged(content, rng) if name == victim else content)
        check(save(buffer.getvalue()))
