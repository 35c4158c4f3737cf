"""Sparholt's (1990) estimate of M for Baltic herring, and whether his design could find a higher one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators import Integrated
from experiments.studies import Bench, Chart, Findings, percent
from operating_model import Scenario, scenario, simulate
from stockcore import StockData, baltic_herring

PUBLISHED = Integrated(estimate_m=True, variance="observed")
MULTISPECIES = (1.45, 0.62, 0.27, 0.27, 0.24, 0.2)
# True M, the share of each age that the survey sees, and recruits that give about the real numbers at age 3.
WORLDS = {
    "flat M": (0.2, (0.64, 1.0), 4e6),
    "multispecies M": (MULTISPECIES, (0.64, 1.0), 2e7),
    "multispecies M, ages 1-3 under-seen": (MULTISPECIES, (0.2, 0.55, 0.85, 1.0), 2e7),
}


def _as_sparholt_had_it(data: StockData) -> StockData:
    """No plus group, and no survey in the year before the last."""
    values = data.indices[0].values.copy()
    values[-2] = np.nan
    tables = {name: getattr(data, name)[:, :-1] for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat")}
    tables["m"] = np.array(0.2)
    return StockData(
        years=data.years,
        ages=data.ages[:-1],
        plus_group=False,
        indices=(replace(data.indices[0], values=values),),
        **tables,
    )


def _m_at_age(replicates: range, world: Scenario) -> pd.DataFrame:
    simulation, method = simulate(world, replicates), PUBLISHED.replace(intervals="none")
    fits = (method.fit(_as_sparholt_had_it(simulation.data(r))) for r in range(len(replicates)))
    return pd.DataFrame(
        [fit.m[0] for fit in fits if fit.converged and fit.m is not None], columns=range(1, 10), dtype=float
    )


def study(bench: Bench) -> Findings:
    replicates, rows, said = bench.replicates(500), [], []
    for timing in (0.0, 0.75):
        fit = PUBLISHED.fit(baltic_herring(timing))
        assert fit.m is not None
        m, (low, high) = fit.m[0, -1], (limit[-1] for limit in fit.intervals["m"])
        rows.append(
            (timing, m, fit.parameters["q acoustic age 1"], fit.parameters["mu"] / 1000)
        )  # the paper counts in millions
        said.append(
            f"M2 = {fit.parameters['m2']:.2f} and M = {m:.3f} (95% at age 9, by bootstrap: {low:.2f} to "
            f"{high:.2f})"
        )
    estimates = pd.DataFrame(rows, columns=["survey_timing", "m", "a", "mu"])
    dispersion, fitted = 1000 * estimates["mu"].iloc[1], {}
    for name, (m, seen, r0) in WORLDS.items():
        world = scenario(stock="baltic-herring").replace(
            {
                "fleets.*.discards": 0.0,
                "history.years": 7,
                "history.shape": "constant",
                "history.f_peak": 0.3,
            },
            biology={"m": m, "recruitment": {"curve": "constant", "r0": r0}},
            surveys={
                "acoustic": {
                    "selection": seen,
                    "errors": {"model": "normal", "dispersion": 10 * dispersion, "total_cv": 0.0},
                }
            },
            reporting={"landings": {"model": "normal", "dispersion": dispersion, "total_cv": 0.0}},
        )
        fitted[name] = bench.by_replicate(_m_at_age, replicates, world)
    excess = {name: table[2] - table[9] for name, table in fitted.items()}
    critical = excess["flat M"].quantile(0.95)
    power = pd.DataFrame(
        [
            (name, len(x), (x > critical).mean(), (x > critical).sem(), (x < 0.005).mean())
            for name, x in excess.items()
        ],
        columns=["truth", "fits", "detected", "mcse", "flat"],
    )
    by_age = pd.concat(
        {name: table.agg(["median", "sem"]).T for name, table in fitted.items()}, names=["truth", "age"]
    ).reset_index()
    by_age["sem"] *= 1.25  # of a median
    seen, hidden = power.iloc[1], power.iloc[2]
    return Findings(
        title="Natural mortality of Baltic herring",
        question=(
            "Sparholt found the same M at every age, where multispecies VPA had 1.45 and 0.62 at ages 1 "
            "and 2. Could his design have detected that, if the survey under-sees young fish?"
        ),
        design=(
            "His model is fitted to his tables with the survey on 1 January, as his printed fit behaves, "
            f"and in October, as his equation (2) says. Then {replicates} data sets like his are simulated "
            "from each of three truths, with his variances. In the third the survey sees 20%, 55% and 85% "
            "of ages 1 to 3, which is about what would offset the extra deaths. "
            "Detection is an estimated M at age 2, less that at age 9, above the 95th percentile under "
            "flat M."
        ),
        finding=[
            f"On 1 January, {said[0]}. In October, {said[1]}. The paper prints 0.18.",
            "Where only age 1 is under-seen, the design detected the multispecies M in "
            f"{percent(seen['detected'], seen['mcse'])} of data sets. "
            f"With ages 1 to 3 under-seen it did so in {percent(hidden['detected'], hidden['mcse'])}, and "
            f"gave a flat M like his in {percent(hidden['flat'])}.",
        ],
        shown={"The fits to his tables, with mu in millions:": estimates},
        charts={
            "m-at-age": Chart(
                "M as estimated from simulated data",
                by_age.query("age > 1"),
                x="age",
                y="median",
                by="truth",
                error="sem",
                x_label="Age",
                y_label="Median estimate of M (per year)",
                percent=False,
            )
        },
        tables={"estimates": estimates, "power": power, "m_at_age": by_age},
        limits=[
            "The third truth is the hardest to detect by construction. Nothing shows that the real survey "
            "is like it.",
            "M at age 1 is confounded with the survey's factor A, so the figure starts at age 2.",
            "The simulated errors are independent, and real acoustic surveys have year effects.",
        ],
    )
