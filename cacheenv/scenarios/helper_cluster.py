from cacheenv.scenario import Scenario


class HelperCluster(Scenario):
    """Share a catalogue out among cooperating helpers, to keep traffic off the backhaul.

    ## Description

    Ten helpers form one cluster, and every user is in range of at least one. Sizes are in MB: files
    of 40 and caches of 450, so a helper holds 11. A megabyte costs CU from a helper in range,
    2 CH + CU from any other helper, and CB over the backhaul. The thesis only asks that CB be the
    largest; here CU = 1, CH = 1 and CB = 10.

    The defaults are the thesis's case A1 B1: one ranking and one size. For A2 set `n_tastes=None`,
    and `zipf_spread` for unequal exponents. For B2 set `min_size=30, max_size=50`, and for B3
    `min_size=10, max_size=70`.

    ## Source

    Sadeghpour Kharkan, "Matching-based Cache Placement Decision for 5G Network Caching", 2018. The
    defaults are its Table 4.2, so `preset="paper"` changes nothing.
    """

    n_cells = 10
    n_users = 40
    n_items = 150
    capacity = 450
    reward = "cost"

    layout = "poisson"
    delivery = "cooperative"
    local_cost = 1.0
    neighbor_cost = 3.0
    remote_cost = 5.0
    origin_cost = 10.0

    min_size = 40
    unit_bits = 8e6
    zipf = 0.4
    activity_zipf = 0.25

    paper = {}
