"""The modules and names of earlier releases that now live elsewhere. The old ones still import."""

import importlib
import pkgutil
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "simulator": "engine.simulator",
    "dynamics": "engine.dynamics",
    "decision": "engine.decision",
    "delivery": "engine.delivery",
    "rewards": "engine.rewards",
    "limits": "engine.limits",
    "threads": "engine.threads",
    "ranking": "engine.selection",
    "picture": "drawing.picture",
    "panels": "drawing.panels",
    "viewer": "drawing.render_modes",
    "arrays": "support.arrays",
    "assignments": "support.assignments",
    "checking": "support.checking",
    "progress": "support.progress",
    "storage": "support.storage",
    "agents.planning.blend": "estimation.blend",
    "agents.planning.demand": "estimation.demand",
    "agents.planning.grouping": "estimation.grouping",
    "evaluation.command": "evaluation.commands.evaluate",
    "evaluation.leaderboard": "evaluation.commands.leaderboard",
    "evaluation.listing": "evaluation.commands.listing",
    "evaluation.inspect": "evaluation.commands.inspect",
    "evaluation.render": "evaluation.commands.render",
    "evaluation.papers.command": "evaluation.commands.reproduce",
    "evaluation.plan": "evaluation.play.plan",
    "evaluation.task": "evaluation.play.task",
    "evaluation.episode": "evaluation.play.episode",
    "evaluation.workers": "evaluation.play.workers",
    "evaluation.cluster": "evaluation.play.cluster",
    "evaluation.fingerprint": "evaluation.play.fingerprint",
    "evaluation.running": "evaluation.play.trial",
    "evaluation.store": "evaluation.play.finished",
    "evaluation.folder": "evaluation.results.folder",
    "evaluation.spreadsheet": "evaluation.results.spreadsheet",
    "evaluation.statistics": "evaluation.results.statistics",
    "evaluation.scoring": "evaluation.results.scoring",
    "evaluation.search": "evaluation.tuning.search",
    "evaluation.tuned": "evaluation.tuning.shipped",
    "evaluation.bench": "benchmarks.speed",
    "engine.models": "engine.effects",
    "engine.waiting": "engine.cell_rewards",
    "engine.energy": "prices",
    "eviction.walk": "eviction.per_request",
    "eviction.walker": "eviction.episode",
    "bidding.credit": "credit.difference",
    "bidding.terms": "credit.meter",
    "bidding.worth": "credit.values",
    "bidding.room": "bidding.item_bids",
    "bidding.seats": "bidding.link_bids",
    "bidding.outlook": "bidding.expected",
    "bidding.memory": "bidding.counts",
    "agents.models.ways": "agents.models.adapters",
    "agents.planning.terms": "agents.planning.reward_parts",
    "data.source": "data.files.source",
    "data.text": "data.files.text",
    "data.column": "data.columns.column",
    "data.names": "data.columns.names",
    "data.values": "data.columns.values",
    "data.times": "data.columns.times",
    "data.sizes": "data.columns.sizes",
    "data.places": "data.columns.places",
    "data.usual": "data.columns.usual_names",
    "data.layout": "data.tables.layout",
    "data.parquet": "data.tables.parquet",
    "data.workbook": "data.tables.workbook",
    "data.logs": "data.tables.logs",
    "data.sumo": "data.tables.sumo",
    "data.ns2": "data.tables.ns2",
    "data.oracle_general": "data.tables.oracle_general",
    "data.movielens": "data.tables.movielens",
    "data.formats": "data.tables.formats",
    "data.opening": "data.tables.opening",
    "data.table": "data.tables.delimited",
    "data.kind": "data.detection.kind",
    "data.unclaimed": "data.detection.unused_columns",
    "data.doubts": "data.detection.trace_checks",
    "data.requests": "data.detection.request_columns",
    "data.fixes": "data.detection.track_rows",
    "data.stretches": "data.presence",
}
"""Each old module, with the one that it leads to."""

RENAMED = {
    "agents.models.adapters": {
        "Way": "Adapter",
        "Admitting": "AdmitAdapter",
        "Swapping": "SwapAdapter",
        "Bidding": "BidAdapter",
        "LocalBidding": "LocalBidAdapter",
        "ByCell": "CellAdapter",
        "Dropping": "EvictionAdapter",
        "WAYS": "ADAPTERS",
        "ways_for": "adapters_for",
    },
    "agents.planning.association": {"rooms": "spare_capacity"},
    "agents.planning.objective": {
        "Problem": "PlanningProblem",
        "Share": "UserLoad",
        "share_of": "load_of",
        "Ports": "agents.reach:CacheReach",
        "ports_of": "agents.reach:cache_reach",
        "tier_gains": "agents.reach:tier_gains",
    },
    "agents.planning.placement": {"port_demand": "class_demand"},
    "agents.planning.reward_parts": {"Terms": "RewardParts", "terms_of": "reward_parts"},
    "agents.planning.search": {"Plan": "JointDecision"},
    "agents.reach": {
        "Ports": "CacheReach",
        "ports_of": "cache_reach",
        "chooses_ports": "chooses_cells",
    },
    "agents.rules.queue": {"meet_queue": "queue_on_request"},
    "agents.rules.ranked": {"meet_ranked": "ranked_on_request"},
    "agents.rules.segments": {
        "Arc": "ArcRule",
        "S3Fifo": "S3FifoRule",
        "meet_arc": "arc_on_request",
        "meet_s3fifo": "s3fifo_on_request",
    },
    "bidding.auction": {"sell_room": "sell_cache_space", "sell_seats": "sell_attachments"},
    "bidding.counts": {"Memory": "OwnCounts", "empty_memory": "empty_counts"},
    "bidding.expected": {"Ports": "CoverageClasses", "find_ports": "find_classes"},
    "bidding.item_bids": {"Room": "ItemBids"},
    "bidding.link_bids": {"Seats": "LinkBids"},
    "bidding.shortlist": {
        "Lots": "Candidates",
        "going_rates": "reference_prices",
        "member_shapes": "shortlist_shapes",
    },
    "credit.meter": {"Appraiser": "CreditMeter", "Terms": "SlotPrices"},
    "data.detection.trace_checks": {
        "doubt_items": "check_item_ids",
        "doubt_bare_columns": "check_bare_columns",
    },
    "data.detection.track_rows": {"Fixes": "TrackRows", "read_fixes": "read_track_rows"},
    "data.detection.unused_columns": {
        "adopt_time": "detect_time",
        "adopt_count": "detect_count",
        "doubt_unused": "warn_of_unused",
    },
    "data.errors": {"about": "with_file_name"},
    "data.tables.layout": {"Layout": "TextLayout"},
    "data.tables.opening": {"Opened": "OpenedFile", "Table": "AnyTable"},
    "engine.cell_rewards": {"share_burden": "share_delivery_costs"},
    "engine.effects": {"Fitted": "BatchEffects", "Models": "Effects", "new_models": "new_effects"},
    "engine.rewards": {"Tariff": "Scoring", "tariff": "new_scoring"},
    "engine.threads": {"Crew": "ThreadPool"},
    "evaluation.play.finished": {"Store": "EpisodeStore"},
    "evaluation.play.plan": {"Plan": "EvaluationPlan"},
    "evaluation.play.task": {"Task": "AgentTask"},
    "evaluation.play.trial": {"evaluate": "evaluation.evaluating:evaluate"},
    "evaluation.report.figures": {"Picture": "ReportFigure"},
    "evaluation.results.scoring": {"Scores": "AgentScores"},
    "eviction.candidates": {"Memory": "CellHistory", "empty_memory": "empty_history"},
    "eviction.episode": {"Walker": "PerRequestEpisode"},
    "eviction.per_request": {"Walk": "Progress"},
    "observation": {
        "History": "engine.history:History",
        "empty_history": "engine.history:empty_history",
        "record": "engine.history:record",
        "write_observation": "engine.history:write_observation",
    },
    "settings": {"Episode": "EpisodeSettings"},
    "train.folder": {"Progress": "RunProgress"},
    "train.task": {"Task": "TrainingTask"},
}
"""By module: each old name with its new one, which is `module:name` if it is in another module."""


class Forwarder:
    """A finder for the front of `sys.meta_path`, and the loader of the `MOVED` modules."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        if package != "cacheenv":
            return None
        if module in MOVED:
            loader: Any = self
            return ModuleSpec(name, loader)
        spec = PathFinder.find_spec(name, path) if module in RENAMED else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldNames(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        target = MOVED[module.__name__.removeprefix("cacheenv.")]
        sys.modules[module.__name__] = importlib.import_module(f"cacheenv.{target}")


class _WithOldNames(SourceFileLoader):
    """Loads a module as usual, and lets it answer to its `RENAMED` names too."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        renamed = RENAMED[module.__name__.removeprefix("cacheenv.")]

        def find(name: str) -> Any:
            if name not in renamed:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            new = renamed[name]
            return pkgutil.resolve_name(f"cacheenv.{new}") if ":" in new else getattr(module, new)

        vars(module)["__getattr__"] = find
