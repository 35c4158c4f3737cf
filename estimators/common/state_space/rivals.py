"""Looking for other maxima of the likelihood, which a single search cannot see."""

from functools import partial

import numpy as np

from estimators.common.starting_values import first_guess
from estimators.common.state_space.fitting import fit_model, start_at, trouble
from estimators.common.state_space.model import Model
from estimators.contract import Remark
from estimators.numerics.laplace import minimise_marginal
from stockcore.assessment import stock_series

STARTS, JITTER, SEED = 12, 0.8, 1
AS_LIKELY = 2.0  # in the log likelihood: the data cannot choose between maxima as close as this
DIFFERENT = 0.02  # in the last SSB


@np.errstate(all="ignore")
def rival_notes(model: Model, exact: bool) -> list[Remark]:
    """One warning of the best rival maximum that scattered starts reach, or an empty list.

    A rival is at least nearly as likely as the fit, and its last SSB differs by over 2%.
    """
    likelihood, optimum, _ = fit_model(model, None, exact=exact)
    fitted = optimum.at
    fitted_ssb = _last_ssb(model, fitted.mode)
    rng = np.random.default_rng(SEED)
    rivals = []
    for level in np.geomspace(0.02, 1.0, STARTS).tolist():
        theta, states = start_at(model, likelihood, *first_guess(model.data, level))
        theta += np.where(likelihood.of_spread, rng.normal(0.0, JITTER, len(theta)), 0.0)
        give_up = partial(trouble, model, model.unseen_cohorts())
        try:
            other = minimise_marginal(likelihood, theta, states, give_up, False)
        except np.linalg.LinAlgError:
            continue
        if other and not other.problem and other.at.value < fitted.value + AS_LIKELY:
            rivals.append((other.at.value, _last_ssb(model, other.at.mode)))
    rivals = [(value, ssb) for value, ssb in rivals if abs(ssb - fitted_ssb) > DIFFERENT * fitted_ssb]
    if not rivals:
        return []
    value, ssb = min(rivals)
    direction = "higher" if value < fitted.value else "lower"
    text = (
        f"the likelihood has another maximum, which is {abs(value - fitted.value):.1f} {direction} "
        f"on the log scale. There the last SSB is {ssb:,.0f} t, not {fitted_ssb:,.0f} t, and the intervals "
        "do not allow for that. A younger plus group, or fewer parameters, may leave only one"
    )
    return [Remark(text)]


def _last_ssb(model: Model, states: np.ndarray) -> float:
    """SSB in the last catch year, in tonnes."""
    data = model.data
    n, f = model.numbers_and_f(states)
    return float(stock_series(data, n[: len(data.years)], f[: len(data.years)], data.m)["ssb"][-1])
