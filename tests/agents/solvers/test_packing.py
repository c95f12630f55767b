import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheenv.agents.solvers import assign, knapsack


def test_all_pisinger_optima(public_data):
    folder = public_data / "pisinger-knapsack"
    paths = sorted((folder / "large_scale").iterdir())
    assert len(paths) == 15
    for path in paths:
        n, capacity, *rest = map(int, path.read_text().split())
        values, sizes = np.reshape(rest[: 2 * n], (n, 2)).T
        chosen = knapsack(values, sizes, capacity)
        assert sizes[chosen].sum() <= capacity
        assert values[chosen].sum() == int((folder / "large_scale-optimum" / path.name).read_text())


@given(
    st.lists(st.tuples(st.integers(-3, 20), st.integers(0, 12)), max_size=9),
    st.integers(0, 40),
    st.sampled_from([1, 7, 10**9]),
)
def test_knapsack_equals_brute_force(items, capacity, unit):
    values, sizes = np.array(items, int).reshape(-1, 2).T
    sizes = sizes * unit + (unit > 7) * np.arange(len(items))
    subsets = np.array(list(itertools.product([0, 1], repeat=len(items))))
    chosen = knapsack(values, sizes, capacity * unit)
    assert sizes[chosen].sum() <= capacity * unit
    assert values[chosen].sum() == (subsets @ values)[subsets @ sizes <= capacity * unit].max()
    assert (values[chosen] > 0).all()


@pytest.mark.parametrize("seed", range(20))
def test_knapsack_equals_the_textbook_table(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 13, 200)
    values = rng.random(200) + seed % 3 * sizes
    table = np.zeros(rng.integers(20, 1000))
    for value, size in zip(values, sizes, strict=True):
        table[size:] = np.maximum(table[size:], table[:-size] + value)
    chosen = knapsack(values, sizes, len(table) - 1)
    assert sizes[chosen].sum() < len(table)
    assert values[chosen].sum() == pytest.approx(table[-1], rel=1e-10)


@pytest.mark.filterwarnings("error")
def test_a_catalogue_in_bytes_is_solved_exactly():
    rng = np.random.default_rng(0)
    sizes, values = rng.integers(1, 4_000_000, 50_000), rng.zipf(2.0, 50_000)
    chosen = knapsack(values, sizes, 10**10)
    order = np.argsort(-values / sizes)
    relaxed = np.interp(10**10, np.cumsum(sizes[order]), np.cumsum(values[order]))
    assert sizes[chosen].sum() <= 10**10
    assert relaxed - 2 < values[chosen].sum() <= relaxed


def test_a_hard_knapsack_warns_and_stays_within_one_item():
    sizes = np.random.default_rng(0).integers(10**11, 10**12, 60)
    capacity = sizes.sum() // 2
    with pytest.warns(RuntimeWarning, match="within"):
        chosen = knapsack(sizes, sizes, capacity)
    assert capacity - sizes.max() < sizes[chosen].sum() <= capacity


def test_assign_reaches_half_of_every_or_library_optimum(public_data):
    folder = public_data / "orlib-gap"
    optima = dict(re.findall(r"c(\d+-\d) +(\d{3,})", (folder / "readme.txt").read_text()))
    for path in folder.glob("gap*.txt"):
        tokens = map(int, path.read_text().split())
        for number in range(1, next(tokens) + 1):
            m, n = next(tokens), next(tokens)
            profits, costs = np.fromiter(tokens, int, 2 * m * n).reshape(2, m, n).transpose(0, 2, 1)
            capacities = np.fromiter(tokens, int, m)
            taken = assign(profits, costs, capacities)[:, None] == np.arange(m)
            assert ((costs * taken).sum(axis=0) <= capacities).all()
            assert 2 * profits[taken].sum() >= int(optima.pop(f"{m}{n}-{number}"))
    assert not optima


@pytest.mark.parametrize("seed", range(20))
def test_assign_reaches_half_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    profits, costs = rng.integers(-2, 10, (5, 3)), rng.integers(0, 6, (5, 3))
    capacities = rng.integers(0, 8, 3)
    options = np.array(list(itertools.product(range(-1, 3), repeat=5)))[..., None] == np.arange(3)
    feasible = options[((options * costs).sum(axis=1) <= capacities).all(axis=1)]
    taken = assign(profits, costs, capacities)[:, None] == np.arange(3)
    assert ((costs * taken).sum(axis=0) <= capacities).all()
    assert (profits[taken] > 0).all()
    assert 2 * profits[taken].sum() >= (feasible * profits).sum(axis=(1, 2)).max()


def test_a_user_moves_on_and_leaves_its_room_to_another():
    assert assign([[5, 9], [4, 0]], [[1, 1], [1, 1]], [1, 1]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("solver", "arguments", "message"),
    [
        (knapsack, ([1, 2], [1], 3), "2 values but 1 sizes"),
        (knapsack, ([1], [1.5], 3), "sizes must hold whole numbers"),
        (knapsack, ([1], [1], -1), "capacity must not be negative"),
        (knapsack, ([np.nan], [1], 1), "values must be finite"),
        (knapsack, ([[1]], [1], 1), "values must be a vector"),
        (knapsack, (["a"], [1], 1), "values must hold real numbers"),
        (assign, ([[1, 2]], [[1], [2]], [1, 1]), "costs has shape"),
        (assign, ([[1, 2]], [[1, 2]], [1]), "1 capacities"),
    ],
)
def test_bad_input_is_named(solver, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solver(*arguments)
