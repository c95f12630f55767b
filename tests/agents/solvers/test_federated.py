import numpy as np

from cacheenv.agents.solvers.federated import federated_ridge


def fit(**options):
    """Return the federated and the centralised fit, on cells of unlike size and distribution."""
    rng = np.random.default_rng(0)
    samples = np.array([10, 0, 50, 200])
    xs = [rng.normal(0.3 * cell, 1, (n, 4)) for cell, n in enumerate(samples)]
    ys = [x @ rng.normal(1, 0.3, (4, 3)) + rng.normal(size=(len(x), 3)) for x in xs]
    grams = np.array([x.T @ x for x in xs])
    moments = np.array([x.T @ y for x, y in zip(xs, ys, strict=True)])
    augmented = np.vstack([*xs, np.sqrt(5) * np.eye(4)]), np.vstack([*ys, np.zeros((4, 3))])
    federated = federated_ridge(np.zeros((4, 3)), grams, moments, samples, ridge=5, **options)
    return federated, np.linalg.lstsq(*augmented, rcond=None)[0]


def test_the_federated_fit_reaches_the_centralised_one():
    np.testing.assert_allclose(*fit(rounds=300), atol=1e-10)


def test_local_steps_speed_up_the_first_rounds_but_shift_the_limit():
    def error(**options):
        return np.abs(np.subtract(*fit(**options))).max()

    assert error(rounds=2, local_steps=5) < error(rounds=2)
    assert 1e-4 < error(rounds=300, local_steps=5) < 0.1


def test_the_macro_cells_step_is_one_of_the_centralised_descent():
    np.testing.assert_allclose(fit(rounds=3, macro_step=True)[0], fit(rounds=6)[0], atol=1e-12)
