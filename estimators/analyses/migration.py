"""F, migration and M from two surveys and the catches between them in two areas.

Lassen, H. and Sjöstrand, B. 1980. Estimation of mortality components for some Baltic herring stocks
in 1979. ICES CM 1980/J:11.

Area 1 gives fish to area 2 at the rate E. With Z1 = F1 + M + E, Z2 = F2 + M and x = (Z1 - Z2) / 2:

    N1(1) = N1(0) exp(-Z1)                                              (2a)
    N2(1) = N2(0) exp(-Z2) + E N1(0) exp(-(Z1 + Z2) / 2) sinh(x) / x    (2b)
    C1    = F1 x the integral of N1                                     (3a)
    C2    = F2 x the integral of N2                                     (3b)

The paper's Table 2 does not follow from these equations, but from twice the immigration in (2b).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from stockcore.support.arrays import Floats
from stockcore.support.display import Frames, Tabled, along
from stockcore.support.errors import InputError

RATES = ("f_donor", "emigration", "f_receiving", "m")
OBSERVED = ("start_donor", "end_donor", "start_receiving", "end_receiving", "catch_donor", "catch_receiving")
Equations = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class MigrationEstimate(Tabled):
    """Yearly rates for one year class. A negative one says that the data contradict the model.

    Attributes:
        sensitivity: the relative change in (F donor, E, F receiving, M) for a relative change in
            (N1(0), N1(1), N2(0), N2(1), C1, C2), laid out as the paper's Table 3.
    """

    f_donor: float
    emigration: float
    f_receiving: float
    m: float
    sensitivity: Floats

    def to_frames(self) -> Frames:
        """Two tables indexed by rate (`f_donor, emigration, f_receiving,
        m`): `rates`, with each yearly `value`; and `sensitivity`, its relative change for a relative change
        in each of the six observations.
        """
        rates = along("rate", RATES, value=[getattr(self, name) for name in RATES])
        by_observation = dict(zip(OBSERVED, self.sensitivity.T, strict=True))
        return {"rates": rates, "sensitivity": along("rate", RATES, **by_observation)}


def lassen_sjostrand(
    *,
    start_donor: float,
    end_donor: float,
    start_receiving: float,
    end_receiving: float,
    catch_donor: float,
    catch_receiving: float,
) -> MigrationEstimate:
    """The yearly rates `f_donor`, `emigration`, `f_receiving` and `m` of one year class, with their relative
    `sensitivity`, as rate x argument. It is surveyed in absolute numbers a year apart, in both areas.
    """
    observed = [start_donor, end_donor, start_receiving, end_receiving, catch_donor, catch_receiving]
    return solve(gaps, np.array(observed, dtype=float))


def _mean_survival(z: float) -> float:
    """(1 - exp(-Z)) / Z: mean numbers over a year, for each fish at its start."""
    return -math.expm1(-z) / z if z else 1.0


def arrivals(rates: Floats, start_donor: float) -> float:
    """The number of immigrants alive at the end of the year: the second term of (2b). `rates` are in the
    order of `RATES`.
    """
    f1, e, f2, m = rates
    return float(e * start_donor * math.exp(-f2 - m) * _mean_survival(f1 + e - f2))


def gaps(rates: Floats, observed: Floats) -> Floats:
    """Predicted / observed - 1 for the donor area's last numbers, the receiving area's, and their two
    catches. The arguments are in the order of `RATES` and `OBSERVED`.
    """
    f1, e, f2, m = rates
    n1, n1_end, n2, n2_end, c1, c2 = observed
    z1 = f1 + m + e
    z2 = f2 + m
    arrived = arrivals(rates, n1)
    # Those that came, less those that are left, have died.
    mean_immigrants = (e * n1 * _mean_survival(z1) - arrived) / (z2 or 1e-9)
    predicted = [
        n1 * math.exp(-z1),
        n2 * math.exp(-z2) + arrived,
        f1 * n1 * _mean_survival(z1),
        f2 * (n2 * _mean_survival(z2) + mean_immigrants),
    ]
    return np.array(predicted) / [n1_end, n2_end, c1, c2] - 1


def solve(equations: Equations, observed: Floats) -> MigrationEstimate:
    """The rates at which `equations(rates, observed)` are all zero, with their sensitivity to the data."""
    if not (np.isfinite(observed) & (observed > 0)).all():
        raise InputError("both surveys and the catch must be above zero in both areas")
    solution = root(equations, np.array([0.1, 0.1, 0.1, 0.3]), args=(observed,), tol=1e-13)
    if not np.abs(solution.fun).max() < 1e-8:
        raise InputError("no rates reproduce these surveys and catches")
    nudge = 1e-6

    def slopes(function: Callable[[Floats], Floats], at: Floats, steps: Floats) -> Floats:
        """Equation x argument: central differences over these `steps`, for each unit of `nudge`."""
        differences = [function(at + step) - function(at - step) for step in np.diag(steps)]
        return np.array(differences).T / (2 * nudge)

    by_rates = slopes(lambda rates: equations(rates, observed), solution.x, np.full(4, nudge))
    by_data = slopes(lambda data: equations(solution.x, data), observed, nudge * observed)
    f1, e, f2, m = solution.x.tolist()
    sensitivity = -np.linalg.solve(by_rates, by_data) / solution.x[:, None]
    return MigrationEstimate(f1, e, f2, m, sensitivity)
