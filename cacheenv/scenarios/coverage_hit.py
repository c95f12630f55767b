from cacheenv.scenario import Scenario


class CoverageHit(Scenario):
    """Spread content over randomly placed cells, so that some cell in range has what a user wants.

    ## Description

    Cells and users are scattered uniformly, and a request is a hit if any cell within `radius` has
    the item. Users fall into groups of taste that have nothing to do with place. With several cells
    in range, it pays to give them different contents.

    The number of cells is held at the Poisson process's mean, and the area's edges wrap. So if k
    cells hold an item, a user in a fresh world finds it with probability 1 - (1 - p)^k, where p is
    a disc's share of the area. In a large network that tends to the paper's 1 - exp(-k p).

    ## Source

    Hajri and Assaad, "Caching Improvement Using Adaptive User Clustering", 2016. `preset="paper"`
    has its 36 km² and its range of 0.8 km. The paper gives no densities, catalogue or cache size.
    """

    n_cells = 12
    n_users = 60
    n_items = 100
    capacity = 10
    reward = "hit_ratio"

    layout = "poisson"
    spacing = 500.0
    wrap = True
    radius = 600.0
    users_in = "area"
    shadowing = 0.0
    delivery = "in_range"

    zipf = 1.0
    n_tastes = 6

    paper = {"n_cells": 144, "n_users": 360, "n_items": 200, "n_tastes": 10, "radius": 800.0}
