from cacheenv.scenario import Scenario


class MobilityCost(Scenario):
    """Place content ahead of walking crowds, to cut the cost of delivering it.

    ## Description

    The area is a grid with a cell in each square, and each row of three cells is a cluster. Crowds
    walk between random places. A request costs 180 from a covering cell, 365 from its cluster, 550
    from another cluster by way of the macro cell, and 563 over the backhaul. Storing an item costs
    1.5 a slot. The paper has no price within a cluster, so that one lies halfway.

    Users are synthetic, with demographics that hint at their taste. Set `trace` to a MovieLens 100K
    or 1M folder for real ratings and demographics; the crowds then supply the positions.

    ## Source

    Cao, Maghsudi and Ohtsuki, "Mobility-Aware Routing and Caching in Small Cell Networks using
    Federated Learning". The prices are its Table III. `preset="paper"` has the numbers of users and
    films of MovieLens 1M.
    """

    n_cells = 9
    n_users = 100
    n_items = 100
    capacity = 10
    reward = "cost"

    layout = "grid"
    spacing = 100.0
    radius = 71.0
    users_in = "area"
    shadowing = 0.0
    mobility = "crowds"
    crowd_size = 10
    delivery = "cooperative"
    cluster_size = 3
    storage_cost = 1.5

    request_rate = 1.0
    n_tastes = 5
    tastes_by = "mixed"
    shared_taste = 0.3
    demographics = True

    paper = {
        "n_users": 6040,
        "n_items": 3952,
        "capacity": 100,
        "crowd_size": 100,
        "request_rate": 0.2,
        "unit_bits": 8e6,
    }
