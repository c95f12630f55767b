"""Random numbers inside compiled code: SplitMix64 streams and alias tables.

Handing a NumPy generator to numba takes longer than a whole step, so a stream is one 64-bit
word in an array.
"""

import copy

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.support.arrays import Array, Floats, Ints

ALIAS = np.dtype([("keep", np.uint32), ("other", np.int32)])
"""One bucket: its own index with probability `keep` / 2^32, else `other`."""
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Array:
    return rng.bit_generator.random_raw(1)


def side_stream(stream: Array) -> Array:
    """Another stream that follows from this one, and takes no draw from it or its generator."""
    return stream ^ np.uint64(0xD1B54A32D192ED03)


def side_generator(rng: np.random.Generator) -> np.random.Generator:
    """The same for a generator."""
    return np.random.default_rng(copy.deepcopy(rng).integers(2**63))


@kernel
def reserve(stream: Array, n: int) -> np.uint64:
    """Move a stream on by `n` draws, and return the start from which `bits_at` makes them."""
    start = stream[0]
    stream[0] += np.uint64(n) * _STRIDE
    return start


@kernel
def bits_at(start: np.uint64, offset: int) -> np.uint64:
    z = start + np.uint64(offset + 1) * _STRIDE
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def next_uniform(stream: Array) -> float:
    """A number in [0, 1)."""
    return float(bits_at(reserve(stream, 1), 0) >> np.uint64(11)) * 2.0**-53


@stage
def fill_alias(table: Array, shares: Floats, mass: Floats, queue: Ints) -> None:
    """Vose's method for `shares` that sum to 1. `mass` and `queue` are scratch space."""
    n = len(shares)
    n_light, first_heavy = 0, n  # light buckets stack up from the front, heavy ones from the back
    for i in range(n):
        mass[i] = shares[i] * n
        table[i]["other"] = i
    for i in range(n):  # a branch would be a coin toss
        is_light = mass[i] < 1
        queue[unsigned(n_light)] = queue[unsigned(first_heavy - 1)] = i
        n_light += is_light
        first_heavy -= not is_light
    while n_light > 0 and first_heavy < n:
        n_light -= 1
        light, heavy = queue[n_light], queue[first_heavy]
        table[light]["keep"] = max(mass[light], 0.0) * 2.0**32
        table[light]["other"] = heavy
        mass[heavy] -= 1 - mass[light]
        if mass[heavy] < 1:
            first_heavy += 1
            queue[n_light] = heavy
            n_light += 1


@kernel
def pick(table: Array, bits: np.uint64) -> np.uint32:
    """Turn the low 32 of `bits` into an index drawn from an alias table."""
    low = np.uint64(0xFFFFFFFF)
    scaled = (bits & low) * np.uint64(len(table))
    bucket = scaled >> np.uint64(32)
    entry = table[bucket]
    other = entry["other"]
    own = (scaled & low) < entry["keep"]
    return np.uint32(other + own * (np.int64(bucket) - other))  # a branch would be a coin toss
