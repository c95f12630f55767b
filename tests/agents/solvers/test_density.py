import numpy as np

from cacheenv.agents.solvers.density import bordering_cells, predict_cells


def test_only_groups_that_near_a_border_are_expected_across_it():
    sites = np.array([[0.0, 0], [100, 0]])
    crossing, retreating = [[47, 0], [48, 1], [47, 2]], [[46, 40], [47, 41]]
    far, alone = [[10, 0], [11, 0]], [[52, 0]]
    positions = np.array(crossing + retreating + far + alone, float)
    steps = np.array([[5, 0]] * 3 + [[-5, 0]] * 2 + [[5, 0]] * 2 + [[-5, 0]])
    cells = np.array([0] * 7 + [1])
    predicted = predict_cells(positions, positions - steps, sites, cells, 3, 2)
    assert predicted.tolist() == [1, 1, 1, 0, 0, 0, 0, 1]
    bordering = bordering_cells(positions, positions - steps, sites, cells)
    assert bordering.tolist() == [1, 1, 1, 1, 1, -1, -1, 0]
    assert predict_cells(positions, positions - steps, sites, cells, 2, 1)[-1] == 0
    assert np.array_equal(predict_cells(positions, positions, sites, cells, 3, 2), cells)
