"""When the person of a track is present: between long gaps, and inside a district.

Rows are sorted by person, then by frame. `leaves` marks each row after which the person is away.
"""

import numpy as np

from cacheenv.support.arrays import Bools, Floats, Ints

_STEPS = 10  # usual steps that make a gap
_GPS_GAP = (300.0, 3600.0)  # seconds: the least and the most for the default gap of GPS tracks
_FEWEST_STEPS = 5  # with fewer steps than this, a person gets everybody's usual step


def usual_step(frame: Floats, person: Ints) -> float:
    """The median time between two rows of one person.

    Args:
        frame: The frame of each row.
        person: The person of each row.
    """
    steps = np.diff(frame)[np.diff(person) == 0]
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 1.0


def departures(frame: Floats, person: Ints, max_gap: float | None, gps: bool) -> Bools:
    """Whether the person is away after each row: for good, or until a much later row.

    Args:
        frame: The frame of each row.
        person: The person of each row.
        max_gap: The most frames between two rows of somebody who stays. None means ten of that
            person's usual steps.
        gps: Whether frames are a GPS receiver's seconds. The default gap then lies between five
            minutes and an hour.
    """
    same, steps = np.diff(person) == 0, np.diff(frame)
    longest: Floats | float
    if max_gap is None:
        who, own = person[1:][same], steps[same]
        n = np.bincount(who, minlength=person[-1] + 1)
        usual = np.full(len(n), usual_step(frame, person))
        middle = (np.cumsum(n) - n + (n - 1) // 2)[n >= _FEWEST_STEPS]
        usual[n >= _FEWEST_STEPS] = own[np.lexsort((own, who))[middle]]
        longest = (np.clip(_STEPS * usual, *_GPS_GAP) if gps else _STEPS * usual)[person[1:]]
    else:
        longest = max_gap
    return np.append(~same | (steps > longest), True)


def clipped(
    frame: Floats, points: Floats, leaves: Bools, centre: Floats, radius: float
) -> tuple[Ints, Floats, Floats, Bools]:
    """The parts of tracks within a circle, with a new row wherever a track crosses it.

    Returns four arrays over the new rows: the old row that each is or follows, its frame, its
    position, and whether the person is away after it.

    Args:
        frame: The frame of each row.
        points: The position of each row in metres, rows x 2.
        leaves: Whether the person is away after each row.
        centre: The circle's centre.
        radius: Its radius in metres.
    """
    start, way = points[:-1] - centre, np.diff(points, axis=0)
    inside = np.hypot(*(points - centre).T) <= radius
    # A step is on the circle where |start + s way| = radius.
    a, b = np.maximum((way**2).sum(axis=1), 1e-18), (start * way).sum(axis=1)
    discriminant = b**2 - a * ((start**2).sum(axis=1) - radius**2)
    root = np.sqrt(np.maximum(discriminant, 0))
    first, last = (-b - root) / a, (-b + root) / a
    crosses = (discriminant > 0) & (first > 0) & (last < 1)
    touches = ~leaves[:-1] & (inside[:-1] | inside[1:] | crosses)
    kept = np.flatnonzero(inside)
    enter, leave = np.flatnonzero(touches & ~inside[:-1]), np.flatnonzero(touches & ~inside[1:])

    row = np.concatenate([kept, enter, leave])
    share = np.concatenate([np.zeros(len(kept)), first[enter], last[leave]]).clip(0, 1)
    ends = np.concatenate([leaves[kept], np.zeros(len(enter), bool), np.ones(len(leave), bool)])
    order = np.argsort(row, kind="stable")
    row, share = row[order], share[order]
    after = np.minimum(row + 1, len(frame) - 1)
    frame = frame[row] + share * (frame[after] - frame[row])
    return row, frame, points[row] + share[:, None] * (points[after] - points[row]), ends[order]
