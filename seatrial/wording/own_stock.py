"""What is said of a conditioned stock, and of a stock's reference points."""

import math

import pandas as pd

from experiments.own_stock.assessing.reference_points import ReferencePoints
from experiments.own_stock.conditioning.checking import ConditioningCheck
from experiments.scoring.wording import tonnes


def check_headline(check: ConditioningCheck) -> str:
    last, past = check.history.query("quantity == 'ssb'").iloc[-1], check.past
    fit = f"the fit of {past.method}" if past.method else "the fit"
    start = f"The truth is {fit}, whose SSB in {last['year']} is {tonnes(last['fit'])} t."
    if len(past.paths) == 1:
        return f"{start} Every replicate follows that one estimate, and has {tonnes(last['median'])} t."
    return (
        f"{start} The replicates follow {len(past.paths):,} draws from it, with a median of "
        f"{tonnes(last['median'])} t, and 95% between {tonnes(last['low'])} and {tonnes(last['high'])} t."
    )


def check_facts(check: ConditioningCheck) -> pd.DataFrame:
    biology, fit = check.world.biology, check.history.query("quantity == 'ssb'")["fit"]
    recruitment, unfished = biology.recruitment, check.unfished_ssb
    ages = f"{biology.first_age}-{biology.last_age}{'+' * biology.plus_group}"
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
    def shown(name: str, otherwise: str = "not found") -> str:
        return otherwise if math.isnan(points.values[name]) else f"{points.values[name]:.3f}"

    values = points.values
    trigger = f"a trigger of {tonnes(values['b_trigger'])} t" if values["b_trigger"] else "no trigger"
    reach = f", with a range from {shown('f_msy_lower')} to {shown('f_msy_upper', 'beyond the scan')}"
    return (
        f"Fmsy is {shown('f_msy')}{'' if math.isnan(values['f_msy']) else reach}. "
        f"Fp05 is {shown('f_p05')}, for a Blim of {tonnes(values['blim'])} t and {trigger}."
    )
