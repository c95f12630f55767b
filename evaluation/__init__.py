"""Running agents on the same requests, and saying with what confidence they differ."""

from cacheenv.evaluation.running import evaluate
from cacheenv.evaluation.statistics import summarize

__all__ = ["evaluate", "summarize"]
