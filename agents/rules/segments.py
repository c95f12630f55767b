"""The rules that split a cache in two, and remember what they dropped: ARC and S3-FIFO.

Amounts are in units of size, as in libcachesim.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel
from cacheenv.eviction.ring import N_QUEUES, Ring, flip, link, oldest, unlink
from cacheenv.support.arrays import Bools, Floats, Ints

NOWHERE, TRIAL, MAIN, TRIAL_GHOSTS, MAIN_GHOSTS = range(-1, N_QUEUES)


class Segments(NamedTuple):
    ring: Ring
    queue: Ints
    """Cells x items: the queue that an item is in."""
    held: Ints
    """Cells x queues: their sizes."""


class ArcRule(NamedTuple):
    segments: Segments
    target: Floats
    """Each cell's aim for the size of its queue of items on trial."""


class S3FifoRule(NamedTuple):
    segments: Segments
    counts: Ints
    """Cells x items: hits, up to 3."""
    has_evicted: Bools
    trial_size: Ints
    """For each cell, the size of its queue of items on trial."""
    ghost_size: Ints
    """For each cell, the total size of the dropped items that it remembers."""
    promote_at: int
    refuses_large: Bools
    """For each cell, whether a new item must be smaller than the queue of items on trial."""


def new_segments(ring: Ring) -> Segments:
    shape = ring.cached.shape
    return Segments(ring, np.full(shape, NOWHERE, np.int8), np.zeros((shape[0], N_QUEUES), int))


@kernel
def _move(segments: Segments, cell: int, item: int, to: int) -> None:
    """Make an item the newest of a queue. It is cached in the first two."""
    ring, was = segments.ring, segments.queue[cell, item]
    if was != NOWHERE:
        unlink(ring, cell, item)
        segments.held[cell, was] -= ring.sizes[item]
    if to != NOWHERE:
        link(ring, cell, item, to)
        segments.held[cell, to] += ring.sizes[item]
    segments.queue[cell, item] = to
    if ring.cached[cell, item] != (TRIAL <= to <= MAIN):
        flip(ring, cell, item)


@kernel
def _move_oldest(segments: Segments, cell: int, source: int, to: int) -> None:
    _move(segments, cell, oldest(segments.ring, cell, source), to)


@kernel
def arc_on_request(rule: ArcRule, cell: int, quality: Floats, item: int, index: int) -> None:
    segments, ring = rule.segments, rule.segments.ring
    held, was, size = segments.held[cell], segments.queue[cell, item], ring.sizes[item]
    if was >= TRIAL_GHOSTS:
        step = max(held[TRIAL_GHOSTS + MAIN_GHOSTS - was] / held[was], 1.0)
        target = rule.target[cell] + (step if was == TRIAL_GHOSTS else -step)
        rule.target[cell] = min(max(target, 0.0), ring.capacity[cell])
        _move(segments, cell, item, NOWHERE)

    while not ring.cached[cell, item] and ring.room[cell] < size:
        if was == NOWHERE:  # an unknown item, for which a dropped one may be forgotten
            on_trial = held[TRIAL] + held[TRIAL_GHOSTS]
            if on_trial + size > ring.capacity[cell]:
                has_ghosts = held[TRIAL_GHOSTS] > 0
                _move_oldest(segments, cell, TRIAL_GHOSTS if has_ghosts else TRIAL, NOWHERE)
                if not has_ghosts:
                    continue
            elif 0 < held[MAIN_GHOSTS] >= 2 * ring.capacity[cell] - on_trial - held[MAIN]:
                _move_oldest(segments, cell, MAIN_GHOSTS, NOWHERE)
        excess = held[TRIAL] - rule.target[cell]
        too_long = held[TRIAL] > 0 and (excess > 0 or (excess == 0 and was == MAIN_GHOSTS))
        source = TRIAL if too_long or held[MAIN] == 0 else MAIN
        _move_oldest(segments, cell, source, source + TRIAL_GHOSTS)
    _move(segments, cell, item, TRIAL if was == NOWHERE else MAIN)


@kernel
def s3fifo_on_request(rule: S3FifoRule, cell: int, quality: Floats, item: int, index: int) -> None:
    segments, ring = rule.segments, rule.segments.ring
    held, size = segments.held[cell], ring.sizes[item]
    if ring.cached[cell, item]:
        rule.counts[cell, item] = min(rule.counts[cell, item] + 1, 3)
        return
    was_ghost = segments.queue[cell, item] != NOWHERE
    _move(segments, cell, item, NOWHERE)
    if rule.refuses_large[cell] and size > rule.trial_size[cell]:
        return
    while ring.room[cell] < size:
        rule.has_evicted[cell] = True
        crowded = held[MAIN] > ring.capacity[cell] - rule.trial_size[cell] or held[TRIAL] == 0
        _evict(rule, cell, MAIN if crowded else TRIAL)
    if rule.refuses_large[cell] and size == rule.trial_size[cell] and not was_ghost:
        return  # only now, as in libcachesim
    overflows = held[TRIAL] >= rule.trial_size[cell] and not rule.has_evicted[cell]
    _move(segments, cell, item, MAIN if was_ghost or overflows else TRIAL)
    rule.counts[cell, item] = 0


@kernel
def _evict(rule: S3FifoRule, cell: int, source: int) -> None:
    """Drop a queue's oldest item that had too few hits. Those before it go on in the main one."""
    segments, ring, held = rule.segments, rule.segments.ring, rule.segments.held[cell]
    while held[source] > 0:
        item = oldest(ring, cell, source)
        count = rule.counts[cell, item]
        if count < (rule.promote_at if source == TRIAL else 1):
            remembered = source == TRIAL and ring.sizes[item] <= rule.ghost_size[cell]
            _move(segments, cell, item, TRIAL_GHOSTS if remembered else NOWHERE)
            while held[TRIAL_GHOSTS] > rule.ghost_size[cell]:
                _move_oldest(segments, cell, TRIAL_GHOSTS, NOWHERE)
            return
        rule.counts[cell, item] = 0 if source == TRIAL else count - 1
        _move(segments, cell, item, MAIN)
