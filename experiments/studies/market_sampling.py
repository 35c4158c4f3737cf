"""How much of an ICA assessment's uncertainty comes from sampling the catch (after Simmonds et al.)."""

import numpy as np
import pandas as pd

from estimators import MarketSamples
from experiments import assess_replicates
from experiments.studies import Bench, Chart, Findings, mean_with_error, pick, quoted
from operating_model import Market, scenario, simulate

TRIPS = (2, 4, 8, 16)
PRECISION = (
    "cv_ages_2_4",
    "cv_ages_9_10",
    "correlation_9_10",
    "correlation_1_10",
    "variance_slope",
)
NAMES = {"ssb": "SSB", "fbar": "Fbar", "recruits": "recruits"}


def _of_one_stock(replicate: int, trips: int, bootstraps: int) -> pd.DataFrame:
    world = scenario(stock="baltic-herring").replace(
        {"fleets.*.discards": 0.0, "reporting.landings.total_cv": 0.0}
    )
    simulation = simulate(world, [replicate])
    data = simulation.data()
    samples = MarketSamples(
        *Market(sampled_trips=trips).sample(simulation, data.years[-8:].tolist()), ages=(1, 10)
    )
    data, resampled = (
        samples.estimate().scaled(data, "biomass")[0],
        samples.resample("trip", bootstraps, seed=replicate),
    )
    shares = pick(assess_replicates(data, resampled.scaled(data), "ica", workers=1), year=data.years[-1])
    cv, correlation, slope = resampled.precision()
    precision = np.nanmean(cv[:, 1:4]), np.nanmean(cv[:, -2:]), correlation[-2, -1], correlation[0, -1], slope
    return shares.assign(trips=24 * trips, stock=replicate, **dict(zip(PRECISION, precision, strict=True)))


def study(bench: Bench) -> Findings:
    stocks, bootstraps = max(bench.replicates(200) // 20, 2), max(bench.replicates(200), 5)
    found = pd.concat(
        bench.each(_of_one_stock, [(r, trips, bootstraps) for r in range(stocks) for trips in TRIPS])
    )
    rows = [
        (trips, quantity, measure, *mean_with_error(group[measure]))
        for (trips, quantity), group in found.groupby(["trips", "quantity"], sort=False)
        for measure in ("sampling_sd", "assessment_sd", "share")
    ]
    scores = pd.DataFrame(rows, columns=["trips", "quantity", "measure", "value", "mcse"])
    catch = found.groupby("trips")[list(PRECISION)].mean().reset_index()
    share, spread = pick(scores, measure="share"), pick(scores, measure="sampling_sd", quantity="ssb")
    few, many = share["trips"].min(), share["trips"].max()
    return Findings(
        title="Market sampling",
        question=(
            "How much of an ICA assessment's uncertainty comes from sampling the catch, and how does that "
            "fall with more samples?"
        ),
        design=(
            f"For each of {stocks} herring histories, the last eight years' landings come as trips that "
            "are clustered by age, in 24 strata. From each sampled trip 100 fish are measured and 25 aged. "
            f"{bootstraps} bootstraps by trip each go through ICA. The share is their variance over that "
            "of ICA's own interval, in the last year."
        ),
        finding=[
            *(
                f"With {trips} trips sampled a year, sampling gave "
                + ", ".join(
                    f"{quoted(share, trips=trips, quantity=q)} of the variance in {name}"
                    for q, name in NAMES.items()
                )
                + "."
                for trips in (few, many)
            ),
            "Its standard deviation in SSB fell as the number of trips to the power "
            f"{np.polyfit(np.log(spread['trips']), np.log(spread['value']), 1)[0]:.2f}. "
            "The variance of the catch at age rose as its mean to the power "
            f"{catch['variance_slope'].mean():.2f}, where Simmonds et al. found 1.7.",
        ],
        shown={"The precision of the catch at age:": catch},
        charts={
            "share": Chart(
                "Sampling's share of the variance",
                share.assign(quantity=share["quantity"].map(NAMES)),
                x="trips",
                y="value",
                by="quantity",
                error="mcse",
                x_label="Trips sampled a year",
                y_label="Share of ICA's own variance",
                log_x=True,
            )
        },
        tables={"shares": scores, "precision": catch},
        limits=[
            "The landed weight is known exactly, as in the paper.",
            "ICA's own interval is too narrow when surveys have year effects, as these do. Sampling's "
            "share of the true error is smaller still.",
            "ICA pools one variance over all its data, so poor samples can give a share above 100%.",
            "How much trips differ is chosen, not estimated from real samples.",
        ],
    )
