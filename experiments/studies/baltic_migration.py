"""Lassen and Sjöstrand's (1980) migration rates for Baltic herring, and what ignoring them does to VPA."""

import numpy as np
import pandas as pd

from estimators.analyses.migration import OBSERVED, arrivals, gaps, solve
from experiments.studies import Bench, Chart, Findings, pick, quoted
from stockcore import baltic_migration

EMIGRATION_RATES = (0.0, 0.1, 0.2, 0.4)  # a year


def _as_published(rates: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The `gaps` of the four equations with the immigrants counted twice in (2b). That creates fish, but the
    printed table follows only so.
    """
    return gaps(rates, observed) + np.array([0, arrivals(rates, observed[0]) / observed[3], 0, 0])


def study(bench: Bench) -> Findings:
    """The page on herring migration and its harm to a VPA, with the tables `estimates` and `vpa_errors`."""
    table = baltic_migration()
    rows = []
    amplification = {}  # by variant: the % by which each rate can move if each of the data is off by 1%
    for variant, equations in (("equations", gaps), ("published", _as_published)):
        fits = [solve(equations, observed) for observed in table[list(OBSERVED)].to_numpy(dtype=float)]
        rows += [
            (variant, year, fit.f_receiving, fit.f_donor, fit.emigration, fit.m)
            for year, fit in zip(table["year_class"], fits, strict=True)
        ]
        amplification[variant] = np.abs(np.mean([fit.sensitivity for fit in fits], axis=0)).sum(axis=1)
    estimates = pd.DataFrame(
        rows, columns=["variant", "year_class", "f_receiving", "f_donor", "emigration", "m"]
    )
    means = estimates.groupby("variant")[["emigration", "m"]].mean()

    areas = {
        "recruits": {"home": 0.0, "donor": 0.5, "receiving": 0.5},
        "flows": {"south": {"source": "donor", "destination": "receiving"}},
    }
    scenarios = {
        f"{area} {rate}": {
            "areas": areas,
            "areas.flows.south.rate": (0.0, 0.0, rate),
            "analyst.areas": assessed,
        }
        for area, assessed in (
            ("donor", ["donor"]),
            ("receiving", ["receiving"]),
            ("both", ["donor", "receiving"]),
        )
        for rate in EMIGRATION_RATES
    }
    replicates = bench.replicates(1000)
    scores = bench.run(
        "migration",
        stock="baltic-herring",
        scenario=scenarios,
        methods=["laurec-shepherd"],
        years=0,
        replicates=replicates,
    ).scores
    errors = pick(scores, measure="median_bias").query("quantity in ('ssb', 'fbar', 'recruits')")
    area_and_rate = errors["scenario"].str.split()
    errors = errors.assign(area=area_and_rate.str[0], rate=area_and_rate.str[1].astype(float))
    worst = pick(errors, rate=EMIGRATION_RATES[-1])
    return Findings(
        title="Migration of Baltic herring",
        question=(
            "Lassen and Sjöstrand (1980) estimated the migration of Baltic herring between two areas, from "
            "a pair of surveys and the catches between them. What do their equations give on their own data, "
            "and what does ignoring such migration do to a VPA?"
        ),
        design=(
            "Their Table 1 is solved by their equations as printed, and again with the one change "
            f"that gives their printed results. Then {replicates} histories of herring are simulated, "
            "in which fish of age 3 and older move from a donor area to a receiving one of the same size. "
            "Laurec-Shepherd tuning assesses the donor, the receiver, or both together."
        ),
        finding=[
            f"By the equations, mean M is {means.loc['equations', 'm']:.2f} and mean emigration "
            f"{means.loc['equations', 'emigration']:.2f} a year. The printed table, with "
            f"{means.loc['published', 'm']:.2f} and {means.loc['published', 'emigration']:.2f}, is met "
            "only if the immigration in equation (2b) is doubled. "
            f"An error of 1% in each of the data can move M by {amplification['equations'][3]:.1f}%, "
            f"and the donor's F by {amplification['equations'][0]:.1f}%.",
            f"With emigration at {EMIGRATION_RATES[-1]} a year, the median error in SSB was "
            + ", ".join(
                f"{quoted(worst, True, area=area, quantity='ssb')} for {name}"
                for area, name in (
                    ("donor", "the donor"),
                    ("receiving", "the receiver"),
                    ("both", "both together"),
                )
            )
            + f". In Fbar it was {quoted(worst, True, area='donor', quantity='fbar')} for the donor and "
            f"{quoted(worst, True, area='receiving', quantity='fbar')} for the receiver. "
            "With no migration, the donor's error in SSB was "
            f"{quoted(errors, True, rate=0.0, area='donor', quantity='ssb')}.",
        ],
        shown={"Yearly rates:": estimates},
        charts={
            "ssb-error": Chart(
                "VPA that ignores migration",
                pick(errors, quantity="ssb"),
                x="rate",
                y="value",
                by="area",
                error="mcse",
                x_label="Emigration (per year)",
                y_label="Median error in SSB",
            )
        },
        tables={
            "estimates": estimates,
            "vpa_errors": errors[["area", "rate", "quantity", "value", "mcse", "n"]],
        },
        limits=[
            "The estimates solve four equations in four unknowns, so they have no error of their own. The "
            "sensitivity is the guide to it.",
            "Both areas have the same F here. Assessing them together was not tried where their F differs.",
        ],
    )
