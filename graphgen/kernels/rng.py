"""Counter-based random numbers: a draw is a function of (seed, purpose, item, step) and nothing else.

That is what makes results independent of the engine, the partitioning, retries and speculation.
The mixing function is SplitMix64's (Steele, Lea and Flood, 2014).

    key = stream(seed, "walk")       # on the driver
    walker_key = draw(key, walker)   # a draw is also a good key for a further level
    step = below(draw(walker_key, 0), degree)

Keys and draws are uint64. numba turns uint64 mixed with int64 into a float, so convert explicitly;
and a key returned to Python is an int, so wrap it in `np.uint64` before passing it back.
"""

from __future__ import annotations

import hashlib

import numpy as np

from graphgen.kernels.csr import first_at_least
from graphgen.kernels.jit import Array, inline, kernel, multiply_high

STRIDE = np.uint64(0x9E3779B97F4A7C15)


def stream(seed: int, *purpose: object) -> np.uint64:
    """The key of one independent stream, named by the text of `purpose`."""
    name = "\0".join(map(str, (seed, *purpose))).encode()
    return np.uint64(int.from_bytes(hashlib.blake2b(name, digest_size=8).digest(), "little"))


@inline
def mix(word: np.uint64) -> np.uint64:
    """A bijection on 64-bit words in which every input bit affects every output bit."""
    bits = np.uint64(word)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def draw(key: np.uint64, counter: int) -> np.uint64:
    """The `counter`-th 64 random bits of a stream."""
    return mix(np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * STRIDE)


@inline
def below(bits: np.uint64, bound: int) -> np.int64:
    """A uniform integer in [0, bound), from the high end of `bits`. 0 where `bound` is 0."""
    return np.int64(multiply_high(np.uint64(bits), np.uint64(bound)))


@inline
def uniform(bits: np.uint64) -> float:
    """A uniform float in [0, 1)."""
    return float(np.int64(np.uint64(bits) >> np.uint64(11))) * 2.0**-53


@inline
def _half_bits(count: int) -> np.uint64:
    """The width of each half of a Feistel network that has room for `count` items."""
    half = np.uint64(1)
    while (np.uint64(1) << (half + half)) < np.uint64(count):
        half += np.uint64(1)
    return half


@inline
def permute(key: np.uint64, item: int, count: int) -> np.int64:
    """The image of `item` under a random permutation of [0, count), with no table.

    A Feistel network permutes the next power of four; images out of range are mapped again.
    """
    half = _half_bits(count)
    mask = (np.uint64(1) << half) - np.uint64(1)
    image = np.uint64(item)
    while True:
        left, right = image >> half, image & mask
        for turn in range(6):
            left, right = right, left ^ (draw(key, np.int64(right) * 8 + turn) & mask)
        image = (left << half) | right
        if image < np.uint64(count):
            return np.int64(image)


@kernel
def unpermute(key: np.uint64, image: int, count: int) -> np.int64:
    """Return the item that `permute` takes to `image`, by running its network backwards."""
    half = _half_bits(count)
    mask = (np.uint64(1) << half) - np.uint64(1)
    item = np.uint64(image)
    while True:
        left, right = item >> half, item & mask
        for turn in range(5, -1, -1):
            left, right = right ^ (draw(key, np.int64(left) * 8 + turn) & mask), left
        item = (left << half) | right
        if item < np.uint64(count):
            return np.int64(item)


@kernel
def permute_all(key: np.uint64, items: Array, count: int) -> Array:
    """Return the image of each of `items` under one random permutation of [0, count)."""
    images = np.empty(len(items), np.int64)
    for at in range(len(items)):
        images[at] = permute(key, items[at], count)
    return images


@kernel
def permute_within(key: np.uint64, items: Array, bounds: Array) -> Array:
    """Permute `items` at random, each between the two of the ascending `bounds` that enclose it."""
    images = np.empty(len(items), np.int64)
    for at in range(len(items)):
        part = first_at_least(bounds, 0, len(bounds), items[at] + 1) - 1
        start = bounds[part]
        count = bounds[part + 1] - bounds[part]
        images[at] = start + permute(draw(key, part), items[at] - start, count)
    return images
