"""Counter-based random numbers: a draw is a function of (seed, purpose, entity, count).

Two policies therefore meet the same randomness in whatever order they ask for it. A stream is an
int64 key, and its draws are the SplitMix64 sequence that starts there (Steele, Lea and Flood 2014).
"""

import hashlib
import math

import numpy as np

from fabgym.core.jit import kernel

__all__ = ["derive_seed", "exponential", "normal", "stream", "substream", "uniform"]

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


def derive_seed(seed: int, *labels: int | str) -> int:
    """A seed for one use of `seed`. It is one-way: holding it tells nothing of the others."""
    text = "/".join(map(str, (seed, *labels)))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


@kernel
def substream(key: int, count: int) -> int:
    """Draw number `count` of the stream `key`, as 64 bits. They also serve as the key of a further stream."""
    bits = np.uint64(key) + (np.uint64(count) + np.uint64(1)) * _GOLDEN_GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@kernel
def stream(seed: int, purpose: int, entity: int) -> int:
    """The key, under a `seed`, for one `purpose`, such as failures, of one `entity`, such as a tool."""
    return substream(substream(substream(seed, 0), np.int64(purpose)), entity)  # type: ignore[arg-type]


@kernel
def uniform(key: int, count: int) -> float:
    """Draw number `count` of the stream `key`, uniform on the open interval (0, 1)."""
    return ((substream(key, count) >> 12) + 2**51 + 0.5) * 2.0**-52


@kernel
def exponential(key: int, count: int) -> float:
    """Draw number `count` of the stream `key`, exponential with mean 1."""
    return -math.log(uniform(key, count))


@kernel
def normal(key: int, count: int) -> float:
    """Draw number `count` of the stream `key`, standard normal by Box and Muller's method."""
    pair = substream(key, count)
    return math.sqrt(2.0 * exponential(pair, 0)) * math.cos(2.0 * math.pi * uniform(pair, 1))
