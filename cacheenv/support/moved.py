"""Import paths of release 0.1.0 whose modules now live elsewhere. They lead to the same module."""

import importlib
import sys
from importlib.machinery import ModuleSpec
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


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == "cacheenv" and module in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        target = MOVED[module.__name__.removeprefix("cacheenv.")]
        sys.modules[module.__name__] = importlib.import_module(f"cacheenv.{target}")
