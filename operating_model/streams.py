"""Random draws that are fixed by seed, replicate, process and year, and by nothing else.

A draw is a function of its key, not a step of a generator, so methods and scenarios share their noise
and any replicate can be replayed alone. The function is Philox4x32-10: Salmon, J. K., Moraes, M. A.,
Dror, R. O. and Shaw, D. E. 2011. Parallel random numbers: as easy as 1, 2, 3. Proc. SC11.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stockcore.support.arrays import Floats, Ints, kernel


@dataclass(frozen=True)
class Streams:
    """The random draws of a batch of replicates. Each `process`, by its name, has independent ones."""

    seed: int
    replicates: Ints

    @classmethod
    def first(cls, seed: int) -> "Streams":
        """The streams of replicate 0 alone."""
        return cls(seed, np.zeros(1, dtype=np.int64))

    def uniform(self, process: str, years: Ints, count: int = 1) -> Floats:
        """Replicate x year x `count` of uniform draws, strictly between 0 and 1."""
        return _uniform(self.seed, self.replicates, zlib.crc32(process.encode()), np.array(years), count)

    def normal(self, process: str, years: Ints, count: int = 1) -> Floats:
        """Replicate x year x `count` of standard normal draws."""
        return ndtri(self.uniform(process, years, count))

    def lognormal(self, process: str, years: Ints, cv: float | Floats, count: int = 1) -> Floats:
        """Replicate x year x `count` of lognormal factors, with a mean of 1 and this `cv`."""
        if not np.any(cv):
            return np.ones((len(self.replicates), len(years), count))
        variance = np.log1p(cv * cv)
        return np.exp(np.sqrt(variance) * self.normal(process, years, count) - variance / 2)

    def autocorrelated(self, process: str, years: Ints, rho: float) -> Floats:
        """Replicate x year of a stationary first-order process with a variance of 1."""
        series = self.normal(process, years)[..., 0]
        if rho == 0:
            return series
        for y in range(1, len(years)):
            series[:, y] = rho * series[:, y - 1] + math.sqrt(1 - rho * rho) * series[:, y]
        return series


@kernel
def philox(c0: int, c1: int, c2: int, c3: int, k0: int, k1: int) -> tuple[int, int, int, int]:
    """Four 32-bit words from a counter of four and a key of two. Products wrap in 64 bits."""
    mask = 0xFFFFFFFF
    for _ in range(10):
        first, second = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0, c1, c2, c3 = (
            (second >> 32 & mask) ^ c1 ^ k0,
            second & mask,
            (first >> 32 & mask) ^ c3 ^ k1,
            first & mask,
        )
        k0, k1 = (k0 + 0x9E3779B9) & mask, (k1 + 0xBB67AE85) & mask
    return c0, c1, c2, c3


@kernel
def _uniform(seed: int, replicates: Ints, process: int, years: Ints, count: int) -> Floats:
    """Replicate x year x `count` of uniform draws. Each takes 52 bits from two of Philox's words."""
    mask = 0xFFFFFFFF
    draws = np.empty((len(replicates), len(years), count))
    for r in range(len(replicates)):
        for y in range(len(years)):
            for i in range(0, count, 2):
                a, b, c, d = philox(
                    replicates[r] & mask, years[y] & mask, process, i, seed & mask, seed >> 32 & mask
                )
                draws[r, y, i] = ((a << 20 | b >> 12) + 0.5) / 2.0**52
                if i + 1 < count:
                    draws[r, y, i + 1] = ((c << 20 | d >> 12) + 0.5) / 2.0**52
    return draws


@kernel
def binomial_quantile(u: float, n: int, p: float) -> int:
    """The count at the quantile `u` of a binomial distribution with `n` trials and the chance `p`.

    Counts are drawn by inversion, so that the same draw gives a similar count from a similar stock.
    """
    flipped = p > 0.5
    if flipped:
        u, p = 1.0 - u, 1.0 - p
    k = 0
    if p > 0.0 and n > 0:
        k = max(int(n * p - 7.0 * math.sqrt(n * p * (1.0 - p))), 0)  # less than 2e-12 lies below this
        log_mass = (n - k) * math.log1p(-p)
        if k:
            log_mass += (
                math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0) + k * math.log(p)
            )
        mass = math.exp(log_mass)
        odds = p / (1.0 - p)
        total = mass
        while total < u and k < n and (mass > 1e-17 or k < n * p):
            mass *= odds * (n - k) / (k + 1.0)
            total += mass
            k += 1
    return n - k if flipped else k


@kernel
def multinomial(uniforms: Floats, weights: Floats, size: int) -> Floats:
    """Row x column of the counts in a sample of `size` from each row of `weights`.

    A row of zeros gives none.
    """
    counts = np.zeros(weights.shape)
    rest = np.zeros(weights.shape[1] + 1)  # the sum of a row's weights from each column on
    for row in range(len(weights)):
        for a in range(weights.shape[1] - 1, -1, -1):
            rest[a] = rest[a + 1] + weights[row, a]
        left = size
        for a in range(weights.shape[1]):
            if rest[a] > 0.0:
                count = binomial_quantile(uniforms[row, a], left, weights[row, a] / rest[a])
                counts[row, a] = count
                left -= count
    return counts
