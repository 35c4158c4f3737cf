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
    """About the highest other maximum that scattered starts reach, if it rivals the fit's."""
    likelihood, optimum, _ = fit_model(model, None, exact=exact)
    own, rng = optimum.at, np.random.default_rng(SEED)
    own_ssb, rivals = _last_ssb(model, own.mode), []
    for level in np.geomspace(0.02, 1.0, STARTS).tolist():
        theta, states = start_at(model, likelihood, *first_guess(model.data, level))
        theta += likelihood.of_spread * rng.normal(0.0, JITTER, len(theta))
        give_up = partial(trouble, model, model.unseen_cohorts())
        try:
            found = minimise_marginal(likelihood, theta, states, give_up, False)
        except np.linalg.LinAlgError:
            continue
        if found and not found.problem and found.at.value < own.value + AS_LIKELY:
            rivals.append((found.at.value, _last_ssb(model, found.at.mode)))
    rivals = [(value, ssb) for value, ssb in rivals if abs(ssb - own_ssb) > DIFFERENT * own_ssb]
    if not rivals:
        return []
    value, ssb = min(rivals)
    text = (
        f"the likelihood has another maximum, which is {abs(value - own.value):.1f} "
        f"{'higher' if value < own.value else 'lower'} on the log scale. There the last SSB is {ssb:,.0f} t, "
        f"not {own_ssb:,.0f} t, and the intervals do not allow for that. A younger plus group, or fewer "
        "parameters, may leave only one"
    )
    return [Remark(text)]


def _last_ssb(model: Model, states: np.ndarray) -> float:
    data, (n, f) = model.data, model.numbers_and_f(states)
    return float(stock_series(data, n[: len(data.years)], f[: len(data.years)], data.m)["ssb"][-1])
