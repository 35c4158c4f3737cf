"""A harvest rule that the user wrote, which takes one replicate at a time."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from estimators.plugins.fingerprint import fingerprint
from estimators.plugins.isolation import portable
from estimators.plugins.loading import SourceCode, watch_of
from experiments.advice.rules import Basis, Proposal
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.display import Shown
from stockcore.support.errors import InputError


@dataclass(frozen=True)
class Situation(Shown):
    """What your own harvest rule is told. It returns the TAC in tonnes, or None to leave the last one.

    The limits on the change of TAC apply to that, unless `ssb` is below the trigger or Blim.

    Attributes:
        year: the one that the TAC is for.
        data, assessment: the analyst's. The rule is not called after a failed fit.
        last_tac: or, before there is one, the last recorded catch.
        ssb: forecast for `year`, at the target F.
        target_f, trigger, blim, status_quo_f: the reference points, and the last Fbar.
        catch_at: the forecast catch in `year` at a given Fbar.

    With a method that gives a biomass, all from `ssb` on are over its own Bmsy and Fmsy, and `ssb` is that
    biomass. With one that gives only a forecast or a TAC, they are NaN.
    """

    year: int
    data: StockData
    assessment: Assessment
    last_tac: float
    ssb: float
    target_f: float
    trigger: float
    blim: float
    status_quo_f: float
    catch_at: Callable[[float], float]


class OwnRule:
    """A user's harvest rule in a form that can go to any worker."""

    def __init__(self, code: Any) -> None:
        self.code = code
        identity = fingerprint(code)
        label = code.name if isinstance(code, SourceCode) else getattr(code, "__name__", type(code).__name__)
        self.name = f"{label} {identity.digest}"
        self.payload = portable(code, identity)
        self.doubt = identity.doubt
        self.reference = f"{code.path}:{code.name}" if isinstance(code, SourceCode) else self.name
        self.folders = identity.folders
        self.__setstate__((self.name, self.payload))
        if not callable(self.function):
            raise InputError(f"management.rule: {self.name.split()[0]} is not a function")

    def __getstate__(self) -> tuple[str, bytes]:
        """The rule's (name, pickled code)."""
        return self.name, self.payload

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        self.name, self.payload = state
        code = pickle.loads(self.payload)
        self.watch = watch_of(code)
        with self.watch.watching():
            self.function = code.load() if isinstance(code, SourceCode) else code

    def __call__(self, situation: Situation) -> Any:
        """The user's rule's answer, unchecked: a TAC in tonnes, or None to leave the last one."""
        with self.watch.watching():
            return self.function(situation)


def ask(rule: Callable[[Situation], float | None], basis: Basis) -> Proposal:
    """The TACs that a user's rule proposes for a batch, and whether each one's change is limited.

    They are NaN where a fit failed or it returned None.
    """
    tacs = np.full(len(basis.ssb), np.nan)
    for r, status_quo_f in enumerate(basis.forecast.status_quo_f):
        situation = _situation(basis, r, status_quo_f)
        if not situation.assessment.converged:
            continue
        try:
            tac = rule(situation)
            tacs[r] = np.nan if tac is None else tac
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the harvest rule raised {type(error).__name__} for {basis.year}: {error}"
            ) from error
        if tacs[r] < 0:
            raise InputError(f"the harvest rule gave a negative TAC for {basis.year} ({tac})")
    return Proposal(tacs, limited=~(basis.below_trigger | basis.below_blim))


def _situation(basis: Basis, r: int, status_quo_f: float) -> Situation:
    """What a user's rule is given about replicate `r`: data, fit, last TAC, forecast and rule points."""
    return Situation(
        year=basis.year,
        data=basis.estimates.observations.data(r),
        assessment=basis.estimates.assessment(r),
        last_tac=float(basis.last_tac[r]),
        ssb=float(basis.ssb[r]),
        target_f=float(basis.points.target_f[r]),
        trigger=float(basis.points.trigger[r]),
        blim=float(basis.points.blim[r]),
        status_quo_f=float(status_quo_f),
        catch_at=partial(basis.forecast.catch_of_one, r),
    )
