"""Sparholt's (1990) estimate of M for Baltic herring, and whether his design could find a higher one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators import Integrated
from experiments.studies import Bench, Chart, Findings, percent
from operating_model import Scenario, scenario, simulate
from stockcore import StockData, baltic_herring

PUBLISHED = Integrated(estimate_m=True, variance="observed")
MULTISPECIES_M = (1.45, 0.62, 0.27, 0.27, 0.24, 0.2)
FLAT = 0.005  # M is flat if that at age 2 is above that at age 9 by less than this
NEAR = 0.05  # a difference in M from Sparholt's that still counts as like it
RESAMPLES = 1000
# True M, the share of each age that the survey sees, and recruits that give about the real numbers at age 3.
WORLDS = {
    "flat M": (0.2, (0.64, 1.0), 4e6),
    "multispecies M": (MULTISPECIES_M, (0.64, 1.0), 2e7),
    "multispecies M, ages 1-3 under-seen": (MULTISPECIES_M, (0.2, 0.55, 0.85, 1.0), 2e7),
}


def _as_sparholt_had_it(data: StockData) -> StockData:
    """The data less the plus group, with an M of 0.2 and one index, which is NaN in its last year but one."""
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
    """The M that Sparholt's model estimates, as replicate x ages 1 to 9. A fit that failed has NaN."""
    simulation = simulate(world, replicates)
    method = PUBLISHED.replace(intervals="none")
    fits = (method.fit(_as_sparholt_had_it(simulation.data(r))) for r in range(len(replicates)))
    rows = [fit.m[0] if fit.converged and fit.m is not None else np.full(9, np.nan) for fit in fits]
    return pd.DataFrame(rows, columns=range(1, 10), dtype=float)


def _power(excess: pd.DataFrame) -> pd.DataFrame:
    """For each truth: the `fits` that converged, the share in which a higher M was `detected`, and its
    `mcse`.

    `excess` is replicate x truth, of M at age 2 less that at age 9. The critical value is estimated too, so
    the error comes from resampling the replicates of every truth together.
    """

    def detected(table: pd.DataFrame) -> pd.Series:
        """For each truth, the share of fits whose excess is above that in 95% of fits to a flat M."""
        return (table > table["flat M"].quantile(0.95)).sum() / table.count()

    generator = np.random.default_rng(1)
    again = [detected(excess.sample(frac=1, replace=True, random_state=generator)) for _ in range(RESAMPLES)]
    return pd.DataFrame(
        {"fits": excess.count(), "detected": detected(excess), "mcse": pd.DataFrame(again).std()}
    )


def study(bench: Bench) -> Findings:
    """The page on Sparholt's power to find a higher M, with tables `estimates, power, m_at_age`."""
    replicates = bench.replicates(500)
    rows, fits_in_words = [], []
    for timing in (0.0, 0.75):
        fit = PUBLISHED.fit(baltic_herring(timing))
        assert fit.m is not None
        m = fit.m[0, -1]
        low, high = (limit[-1] for limit in fit.intervals["m"])
        mu = fit.parameters["mu"] / 1000  # the paper counts in millions
        rows.append((timing, m, fit.parameters["q acoustic age 1"], mu))
        fits_in_words.append(
            f"an M of {m:.3f} at age 9, with a 95% bootstrap interval from {low:.2f} to {high:.2f}, and "
            f"{fit.m[0, 1]:.3f} at age 2"
        )
    estimates = pd.DataFrame(rows, columns=["survey_timing", "m", "a", "mu"])
    dispersion = 1000 * estimates["mu"].iloc[1]
    fitted = {}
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
    excess = pd.DataFrame({name: table[2] - table[9] for name, table in fitted.items()})
    his_m = estimates["m"].iloc[1]
    flat = pd.DataFrame({name: table[9] for name, table in fitted.items()}).where(excess < FLAT)
    power = (
        _power(excess)
        .assign(
            flat=flat.count() / excess.count(),
            flat_m=flat.median(),
            like_his=((flat - his_m).abs() < NEAR).sum() / excess.count(),
        )
        .rename_axis("truth")
        .reset_index()
    )
    by_age = pd.concat(
        {name: table.agg(["median", "sem"]).T for name, table in fitted.items()}, names=["truth", "age"]
    ).reset_index()
    by_age["sem"] *= 1.25  # of a median
    truly_flat, visible, hidden = (row for _, row in power.iterrows())
    return Findings(
        title="Natural mortality of Baltic herring",
        question=(
            "Sparholt (1990) estimated M for Baltic herring from catches and an acoustic survey, "
            "and found the same M at every age. Multispecies VPA had 1.45 and 0.62 at ages 1 and 2. "
            "Could his design have detected that, if the survey sees too few young fish?"
        ),
        design=(
            "His model is fitted to his tables twice: with the survey on 1 January, as his printed fit "
            "behaves, and in October, as his equation (2) says. "
            f"Then {replicates} data sets like his are simulated from each of three truths, with an October "
            "survey and the variances of that second fit. "
            "In the first, M is 0.2 at every age. The others have the multispecies M, and a survey that "
            "sees too few fish of age 1, or of ages 1 to 3. "
            "In that last, it sees 20%, 55% and 85% of them, which about offsets the extra deaths. "
            "A higher M counts as detected if the estimate at age 2 exceeds that at age 9 by more than it "
            "does in 95% of fits to the first truth."
        ),
        finding=[
            f"With the survey on 1 January, his tables give {fits_in_words[0]}. "
            f"With it in October, they give {fits_in_words[1]}. The paper prints 0.18.",
            "Where the survey sees too few only at age 1, the design detected the multispecies M in "
            f"{percent(visible['detected'], visible['mcse'])} of data sets. "
            "Where it does so at ages 1 to 3, it detected it in "
            f"{percent(hidden['detected'], hidden['mcse'])}. These figures are of the "
            f"{power['fits'].sum():,} fits that converged, out of {excess.size:,}.",
            f"In that last case {percent(hidden['flat'])} of fits had the same M at every age, as his did. "
            f"But the median of that M was {hidden['flat_m']:.2f}, "
            f"against {his_m:.2f} from his tables with the same October survey. A fit was both flat and "
            f"within {NEAR} of that in {percent(hidden['like_his'])} of data sets. "
            f"When M was truly 0.2 at every age, it was so in {percent(truly_flat['like_his'])}.",
        ],
        shown={
            (
                "The fits to his tables. `a` is the share of age 1 that the survey sees, and `mu` is the "
                "catch's variance over its mean, in millions. The paper prints 0.64 and 7.5 for those:"
            ): estimates
        },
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
            "The third truth is the hardest to detect by construction. Sparholt too concluded that the "
            "survey sees too few fish of ages 1 to 3, but the shares here are ours.",
            "M at age 1 is confounded with the share of that age which "
            "the survey sees, so the figure starts at age 2.",
            "The simulated errors are independent, and real acoustic surveys have year effects.",
        ],
    )
