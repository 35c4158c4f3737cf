"""What makes a stochastic forecast's draws differ: the fit's own uncertainty, its process error, and
recruitment.

Every forecast takes the same random numbers, in pairs of opposite sign. So it is repeatable, and its medians
have little noise of their own.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.catch import aged
from stockcore.support.arrays import Floats, read_only


@lru_cache(maxsize=64)
def _scores(what: str, step: int, draws: int, count: int) -> Floats:
    """Draw x `count` of standard normal scores, which are always the same for this `what` and `step`.

    The second half of the draws are the negatives of the first.
    """
    rng = np.random.default_rng([zlib.crc32(what.encode()), step])
    half = rng.standard_normal(((draws + 1) // 2, count))
    return read_only(np.vstack([half, -half])[:draws])


@dataclass(frozen=True)
class Spread:
    """The factors by which a stochastic forecast's draws differ from the central forecast.

    Attributes:
        n, f: in the first year ahead, as replicate x draw x age, and replicate x draw for Fbar.
        survival_sd, f_sd: the process errors in ln N by replicate and age, and in ln Fbar by replicate.
        year_classes: for each replicate, those to draw from, over their geometric mean.
    """

    n: Floats
    f: Floats
    survival_sd: Floats
    f_sd: Floats
    year_classes: Sequence[Floats]

    def n_step(self, step: int) -> Floats:
        """Replicate x draw x age of the factors on N in year `step`: drawn recruits, and process error."""
        _, draws, ages = self.n.shape
        factors = np.exp(self.survival_sd[:, None] * _scores("survival", step, draws, ages))
        chance = ndtr(_scores("recruits", step, draws, 1)[:, 0])
        factors[..., 0] = [np.sort(pool)[(chance * len(pool)).astype(np.int64)] for pool in self.year_classes]
        return factors

    def f_step(self, factors: Floats, step: int) -> Floats:
        """Replicate x draw of the `factors` on Fbar after one more year's random walk, with a median of 1."""
        stepped = factors * np.exp(self.f_sd[:, None] * _scores("f", step, factors.shape[1], 1)[:, 0])
        return stepped / np.median(stepped, axis=1, keepdims=True)


def spread_of(
    assessments: Sequence[Assessment],
    year_classes: Sequence[Floats],
    m: Floats,
    like: StockData,
    draws: int,
    survey_year: bool,
) -> Spread:
    """The spread of a batch's forecasts, from each fit's uncertainty and process errors.

    `m` is replicate x age in the last data year. A yardstick has no `assessments`, so only its recruits vary.
    The result's `n` (replicate x draw x age) and `f` (replicate x draw) multiply the first year's N and Fbar.
    """
    size, ages = m.shape
    process = Spread(
        np.ones((size, draws, ages)),
        np.ones((size, draws)),
        np.zeros((size, ages)),
        np.zeros(size),
        year_classes,
    )
    fits = [(r, fit) for r, fit in enumerate(assessments) if fit.converged and fit.f is not None]
    for r, fit in fits:
        process.survival_sd[r], process.f_sd[r] = _process_errors(fit, like)
    n, f = process.n_step(0), process.f_step(process.f, 0)
    for r, fit in fits:
        latest = fit.latest() if fit.latest else None
        if latest is None:
            drawn_n, drawn_f = _last_year_draws(fit, draws)
        else:
            errors = np.exp(_scores("stock", 0, draws, latest.error_root.shape[1]) @ latest.error_root.T)
            drawn_n, drawn_f = latest.n * errors[:, :ages], latest.f * errors[:, ages:]
        fbar = drawn_f[:, like.fbar_columns].mean(axis=1)
        if latest and latest.lead:  # that year's process error is in the fit already
            known = slice(0 if survey_year and latest.recruits_seen else 1, None)
            n[r, :, known] = errors[:, :ages][:, known]
            f[r] = fbar
        else:
            last_n, last_f = (table[-1] for table in fit.stock())
            drawn = aged(drawn_n * np.exp(-drawn_f - m[r]), 0.0, like.plus_group)
            central = aged(last_n * np.exp(-last_f - m[r]), 0.0, like.plus_group)
            n[r] *= np.divide(drawn, central, out=np.ones_like(drawn), where=central > 0)
            f[r] *= fbar
    middle = np.median(f, axis=1, keepdims=True)
    return Spread(
        n,
        np.divide(f, middle, out=np.ones_like(f), where=middle > 0),
        process.survival_sd,
        process.f_sd,
        year_classes,
    )


def _process_errors(fit: Assessment, like: StockData) -> tuple[Floats | float, float]:
    """The standard deviations of a fit's process errors: (in ln N by age, in ln Fbar). Zero is for none."""
    if fit.error_model is None:
        return 0.0, 0.0
    errors, columns = fit.error_model(fit.parameters), like.fbar_columns
    f = fit.stock()[1][-1, columns]
    f_sd = 0.0
    if errors.f_steps is not None and f.any():
        f_sd = float(np.sqrt(f @ errors.f_steps[columns, columns] @ f) / f.sum())
    survival_sd = 0.0 if errors.survival_sd is None else errors.survival_sd
    return survival_sd, f_sd


def _last_year_draws(fit: Assessment, draws: int) -> tuple[Floats, Floats]:
    """(N, F) in the last data year, each as draw x age. If the fit cannot draw, all are its estimate."""
    rng = np.random.default_rng(0)
    stocks = [fit.draw(rng) for _ in range(draws)] if fit.draw else [fit.stock()] * draws
    return np.array([n[-1] for n, _ in stocks]), np.array([f[-1] for _, f in stocks])
