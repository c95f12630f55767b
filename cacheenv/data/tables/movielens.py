"""What is particular to MovieLens: its bare columns, and its file of users."""

import re
from bisect import bisect_right
from contextlib import suppress

import numpy as np

from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.files.source import Source
from cacheenv.data.files.text import Text
from cacheenv.support.arrays import Array, Floats
from cacheenv.support.warning import speak

_AGE_BANDS = (18, 25, 35, 45, 50, 56)  # where each of 1M's bands starts, after the first
# 100K names its occupations; 1M numbers a different list from 0 to 20.
_OCCUPATIONS = (
    *("administrator", "artist", "doctor", "educator", "engineer", "entertainment", "executive"),
    *("healthcare", "homemaker", "lawyer", "librarian", "marketing", "none", "other"),
    *("programmer", "retired", "salesman", "scientist", "student", "technician", "writer"),
)
_OCCUPATION = {key: i for i, name in enumerate(_OCCUPATIONS) for key in (name, str(i))}
_GROUP_SIZES = (7, 2, 21, 11)  # age bands, genders, occupations, zip regions


def looks_like_ratings(rows: list[list[str]]) -> bool:
    """Whether most rows hold two ids, up to five stars, and a Unix time.

    Args:
        rows: The first rows of a table.
    """
    fits = 0
    for row in rows:
        with suppress(ValueError):
            user, item, stars, time = (float(field.replace(",", ".")) for field in row if field)
            ids = all(0 <= code < 1e6 and code.is_integer() for code in (user, item))
            fits += ids and 0 < stars <= 5 and 7e8 < time < 3e9
    return 2 * fits > len(rows)


def users_file(ratings: Source) -> Source | None:
    """The file of users that goes with a file of 100K or 1M ratings.

    Args:
        ratings: The file of ratings.
    """
    if re.fullmatch(r"u\.data|u\w\.(base|test)", ratings.name):
        return ratings.beside("u.user")
    return ratings.beside("users.dat") if ratings.name == "ratings.dat" else None


def user_features(source: Source, user_ids: Array, doubts: list[str] | None = None) -> Floats:
    """One-hot age band, gender, occupation and zip region: float32, users x 41.

    The region is a zip code's first digit, with one more for codes from outside the United
    States.

    Args:
        source: The file of users.
        user_ids: The users, in the order of the result's rows.
        doubts: The list to which a warning is added. With None, it is issued at once.
    """
    groups = {}
    for number, line in enumerate("".join(Text(source, None).blocks()).split("\n"), 1):
        if line.strip():
            try:
                user, *groups[user] = _parse(line)
            except (ValueError, KeyError):
                raise DataError(f"{source.name}, line {number}: {quote(line)} is no user") from None
    features = np.zeros((len(user_ids), sum(_GROUP_SIZES)), np.float32)
    starts, missing = np.cumsum((0, *_GROUP_SIZES[:-1])), []
    for row, user in zip(features, map(str, user_ids), strict=True):
        if user in groups:
            row[starts + groups[user]] = 1
        else:
            missing.append(user)
    if missing:
        doubt = (
            f"{source.name} lacks {counted(len(missing), 'user')} with ratings, such as "
            f"{quote(missing[0])}; their features are all 0"
        )
        if doubts is None:
            speak([doubt])
        else:
            doubts.append(doubt)
    return features


def _parse(line: str) -> tuple[str, int, int, int, int]:
    user, age, gender, occupation, code = map(str.strip, re.split(r"::|\|", line))
    if "::" in line:
        age, gender = gender, age
    band = bisect_right(_AGE_BANDS, int(age))
    region = int(code[0]) if code[:1].isdigit() else 10
    return user, band, ("F", "M").index(gender), _OCCUPATION[occupation], region
