"""What is said of a conditioned stock, and of a stock's reference points."""

import math

import pandas as pd

from experiments.own_stock.assessing.reference_points import ReferencePoints
from experiments.own_stock.conditioning.checking import ConditioningCheck
from experiments.scoring.wording import tonnes


def check_headline(check: ConditioningCheck) -> str:
    """Two sentences that set the last SSB of a conditioned stock's replicates against that of its fit."""
    last = check.history.query("quantity == 'ssb'").iloc[-1]
    past = check.past
    fit = f"the fit of {past.method}" if past.method else "the fit"
    start = f"The truth is {fit}, whose SSB in {last['year']} is {tonnes(last['fit'])} t."
    if len(past.paths) == 1:
        return f"{start} Every replicate follows that one estimate, and has {tonnes(last['median'])} t."
    return (
        f"{start} The replicates follow {len(past.paths):,} draws from it, with a median of "
        f"{tonnes(last['median'])} t, and 95% between {tonnes(last['low'])} and {tonnes(last['high'])} t."
    )


def check_facts(check: ConditioningCheck) -> pd.DataFrame:
    """A conditioned stock's ages, recruitment, SSB and Blim in words, as a table of `part` and `value`."""
    biology = check.world.biology
    recruitment = biology.recruitment
    fit = check.history.query("quantity == 'ssb'")["fit"]
    unfished = check.unfished_ssb
    ages = f"{biology.first_age}-{biology.last_age}{'+' if biology.plus_group else ''}"
    noise = f"a log sd of {recruitment.sigma:.2f} and an autocorrelation of {recruitment.autocorrelation:.2f}"
    facts = {
        "ages": f"{ages}, with Fbar over {biology.fbar[0]}-{biology.fbar[1]}",
        "stock-recruit curve": recruitment.curve,
        "recruitment about it": f"{recruitment.noise}, with {noise}",
        "estimated SSB": f"from {tonnes(fit.min())} to {tonnes(fit.max())} t",
        "unfished SSB": f"{tonnes(unfished)} t, or {unfished / fit.max():.1f} times the highest",
        "Blim for risk": f"{tonnes(check.blim)} t",
        "the analyst's past data": check.world.analyst.past_data,
    }
    return pd.DataFrame(facts.items(), columns=["part", "value"])


def points_headline(points: ReferencePoints) -> str:
    """Two sentences that give Fmsy with its range, and Fp05 with its Blim and trigger."""
    values = points.values

    def shown(name: str, otherwise: str = "not found") -> str:
        """The reference point of this name to three decimals, or `otherwise` if it is NaN."""
        return otherwise if math.isnan(values[name]) else f"{values[name]:.3f}"

    f_msy = shown("f_msy")
    if not math.isnan(values["f_msy"]):
        f_msy += f", with a range from {shown('f_msy_lower')} to {shown('f_msy_upper', 'beyond the scan')}"
    trigger = f"a trigger of {tonnes(values['b_trigger'])} t" if values["b_trigger"] else "no trigger"
    blim = tonnes(values["blim"])
    return f"Fmsy is {f_msy}. Fp05 is {shown('f_p05')}, for a Blim of {blim} t and {trigger}."
