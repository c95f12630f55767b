from cacheenv.scenario import Scenario


class JointAssociation(Scenario):
    """Choose what each cell caches and which users it takes, when it cannot take them all.

    ## Description

    Items have sizes from 1 to 12. A user costs each cell in range between 1 and 20 of its
    `cell_capacity`, and only the user's own cache can serve it. A user that no cell takes is left
    to the macro cell, and always misses. Caches hold about 15% of the catalogue.

    Neighbours share a taste. `popularity="random"` with `n_tastes=None` gives the paper's other
    case, where each user has its own random preferences. The paper gives no geometry: here the
    cells form a grid, and a user has one to four in range.

    ## Source

    Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos, "On the Joint Content Caching and
    User Association Problem in Small Cell Networks". `preset="paper"` is its large instance.
    """

    n_cells = 4
    n_users = 24
    n_items = 100
    capacity = 90
    reward = "hit_ratio"

    layout = "grid"
    users_in = "area"
    associates = True
    cell_capacity = 60
    max_association_cost = 20

    max_size = 12
    request_rate = 4.0
    n_tastes = 4
    tastes_by = "place"

    paper = {
        "n_cells": 20,
        "n_users": 200,
        "n_items": 1000,
        "capacity": 900,
        "cell_capacity": 200,
        "n_tastes": 10,
    }
