"""One short file per environment. Its docstring is its section of the manual."""

SCENARIOS = {
    "SmallCellDelay-v0": "small_cell_delay:SmallCellDelay",
    "CoverageHit-v0": "coverage_hit:CoverageHit",
    "MobilityCost-v0": "mobility_cost:MobilityCost",
    "JointAssociation-v0": "joint_association:JointAssociation",
    "HelperCluster-v0": "helper_cluster:HelperCluster",
    "DynamicCity-v0": "dynamic_city:DynamicCity",
    "TraceReplay-v0": "trace_replay:TraceReplay",
    "Highway-v0": "highway:Highway",
    "BanditCache-v0": "bandit_cache:BanditCache",
    "CongestedHighway-v0": "congested_highway:CongestedHighway",
    "HiddenCity-v0": "hidden_city:HiddenCity",
}
"""Those whose step is a slot."""
PER_MISS = {"Eviction-v0": "eviction:Eviction"}
