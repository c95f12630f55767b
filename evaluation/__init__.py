"""Running agents on the same requests, and saying with what confidence they differ."""

from cacheenv.evaluation.comparison import compare
from cacheenv.evaluation.results import load_results
from cacheenv.evaluation.running import evaluate
from cacheenv.evaluation.statistics import summarize

__all__ = ["compare", "evaluate", "load_results", "summarize"]
