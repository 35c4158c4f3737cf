"""How much of an ICA assessment's error comes from sampling the catch (after Simmonds et al.)."""

import numpy as np
import pandas as pd

from estimators import ICA, MarketSamples
from experiments import assess_replicates
from experiments.studies import Bench, Chart, Findings, Measured, pick
from experiments.studies.claims import in_words, ranged
from operating_model import Market, Simulation, scenario, simulate
from operating_model.built_in.scenarios import EXACT
from stockcore import StockData

STRATA = 24
YEARS = 8  # the last ones, whose catch is sampled
TRIPS = (2, 4, 8, 16)  # sampled in each stratum
NAMES = {"ssb": "SSB", "fbar": "Fbar", "recruits": "recruits"}
# The paper's Table 3, for 1998: the CV from sampling over that of ICA's own interval, squared.
PUBLISHED = {"ssb": (4 / 23) ** 2, "fbar": (8 / 45) ** 2, "recruits": (4 / 40) ** 2}
WORLD = scenario(stock="baltic-herring").replace({"fleets.*.discards": 0.0, "reporting.landings": EXACT})
OLD = 7  # the first age that counts as old
# Each takes away a cause of bias in raising a small sample.
CONTROLS: dict[str, dict[str, float]] = {
    "every measured fish aged": {"aged": 100},
    "trips alike": {"clustering": 0.0},
    "both": {"aged": 100, "clustering": 0.0},
}


def _sampled(simulation: Simulation, position: int, market: Market) -> tuple[MarketSamples, StockData]:
    """One replicate's market samples, and its data with the last years' catch at age raised from them."""
    data = simulation.data(position)
    tables = market.sample(simulation, data.years[-YEARS:].tolist(), position)
    samples = MarketSamples(*tables, ages=(1, 10))
    return samples, samples.estimate().scaled(data, "biomass")[0]


def _errors(replicates: range, market: Market | None) -> pd.DataFrame:
    """A row for each replicate: ICA's log errors in the last year's `ssb`, `fbar` and `recruits` (NaN if it
    failed), and `old_catch`, the relative error of the sampled years' catch of old fish.

    With no `market`, the catch at age is exact.
    """
    simulation = simulate(WORLD, replicates)
    rows = []
    for r in range(len(replicates)):
        exact = simulation.data(r)
        data = _sampled(simulation, r, market)[1] if market else exact
        fit = ICA().fit(data)
        true = simulation.truth(r).series(exact)
        errors = [np.log(fit.series(data)[q][-1] / true[q][-1]) if fit.converged else np.nan for q in NAMES]
        raised, caught = (stock.catch_n[-YEARS:, stock.ages >= OLD].sum() for stock in (data, exact))
        rows.append([*errors, raised / caught - 1])
    return pd.DataFrame(rows, columns=[*NAMES, "old_catch"])


def _bootstrap(replicate: int, trips: int, bootstraps: int) -> pd.DataFrame:
    """What an analyst could find by resampling one history's trips, as the paper did.

    It is the last year's rows of `assess_replicates`, with the `trips` sampled a year, the mean `catch_cv` at
    ages 2 to 4, and the `variance_slope`.
    """
    samples, data = _sampled(simulate(WORLD, [replicate]), 0, Market(sampled_trips=trips))
    resampled = samples.resample("trip", bootstraps, seed=replicate)
    last_year = pick(assess_replicates(data, resampled.scaled(data), "ica", workers=1), year=data.years[-1])
    cv, _, slope = resampled.precision()
    return last_year.assign(trips=STRATA * trips, catch_cv=np.nanmean(cv[:, 1:4]), variance_slope=slope)


def _share(sampled: pd.Series, exact: pd.Series) -> Measured:
    """The share of the mean square error that exact catches would remove, from each replicate's error with
    `sampled` and with `exact` catches.
    """
    squares = pd.concat([sampled, exact], axis=1).dropna() ** 2
    whole, left = squares.iloc[:, 0], squares.iloc[:, 1]
    ratio = left.mean() / whole.mean()
    return Measured(1 - ratio, Measured.mean((left - ratio * whole) / whole.mean()).mcse)


def _worded(sampled: pd.DataFrame, exact: pd.DataFrame) -> str:
    """Sampling's `_share` of the error in SSB, Fbar and recruits, in words."""
    shares = {name: _share(sampled[q], exact[q]) for q, name in NAMES.items()}
    return in_words(
        f"{share.percent() if share.sign > 0 else 'no clear part'} for {name}"
        for name, share in shares.items()
    )


def _shifts(cases: dict[str, pd.DataFrame], exact: pd.DataFrame) -> pd.DataFrame:
    """A row of text for each case: the mean changes that sampling caused in the catch of old fish and in log
    SSB.
    """
    return pd.DataFrame(
        {"sampling": case}
        | {
            heading: Measured.mean(errors[column] - exact[column]).percent(signed=True)
            for column, heading in (("old_catch", f"catch at ages {OLD}+"), ("ssb", "log SSB"))
        }
        for case, errors in cases.items()
    )


def study(bench: Bench) -> Findings:
    """The page on sampling's share of ICA's error, with the tables `shares` and `precision`."""
    replicates = bench.replicates(400)
    histories = max(replicates // 40, 2)  # those that are bootstrapped
    bootstraps = max(replicates // 2, 5)
    exact = bench.by_replicate(_errors, replicates, None)
    sampled = {
        STRATA * trips: bench.by_replicate(_errors, replicates, Market(sampled_trips=trips))
        for trips in TRIPS
    }
    controls = {
        name: bench.by_replicate(_errors, replicates, Market(sampled_trips=TRIPS[0]).replace(change))
        for name, change in CONTROLS.items()
    }
    drawn = pd.concat(
        bench.each(_bootstrap, [(r, trips, bootstraps) for r in range(histories) for trips in TRIPS])
    )
    shares = pd.DataFrame(
        [
            {"trips": trips, "quantity": q, **_share(errors[q], exact[q])._asdict()}
            | {"rmse": Measured.rmse(errors[q]).value, "rmse_exact": Measured.rmse(exact[q]).value}
            | {"sampling_bias": (errors[q] - exact[q]).mean(), "sampling_sd": (errors[q] - exact[q]).std()}
            | {"bootstrap_sd": Measured.rmse(pick(drawn, trips=trips, quantity=q)["sampling_sd"]).value}
            | {"interval_sd": Measured.rmse(pick(drawn, trips=trips, quantity=q)["assessment_sd"]).value}
            for trips, errors in sampled.items()
            for q in NAMES
        ]
    )
    catch = drawn.groupby("trips")[["catch_cv", "variance_slope"]].mean()
    few, many = min(sampled), max(sampled)
    shift = {trips: Measured.mean(errors["ssb"] - exact["ssb"]) for trips, errors in sampled.items()}
    shift_left = Measured.mean(controls["both"]["ssb"] - exact["ssb"])
    cases = {f"{trips} trips": errors for trips, errors in sampled.items()} | {
        f"{few} trips, {name}": errors for name, errors in controls.items()
    }
    return Findings(
        title="Market sampling",
        question=(
            "The catch at age comes from samples of the landings. Simmonds and others resampled those of "
            "North Sea herring, and assessed each resample by ICA. "
            f"Sampling made up only {PUBLISHED['ssb']:.0%} of the variance of the last year's SSB, "
            f"{PUBLISHED['fbar']:.0%} of Fbar's and {PUBLISHED['recruits']:.0%} of the recruits'. "
            "How large is that share against the real error, and how does it fall with more samples?"
        ),
        design=(
            f"In each of {replicates} simulated histories of herring, the last {YEARS} years' landings "
            f"come as trips whose fish are alike in age, in {STRATA} strata. From each sampled trip, "
            "100 fish are measured and 25 are aged. ICA assesses each history with the sampled catch at age, "
            "and again with the exact one. Sampling's share is the part of the mean square "
            f"log error that exact catches remove. For {histories} of the histories, "
            f"{bootstraps} bootstraps of the trips are assessed too, as in the paper."
        ),
        finding=[
            *(
                f"With {trips} trips sampled a year, the catch at ages 2 to 4 had a CV of "
                f"{catch.loc[trips, 'catch_cv']:.0%}. Of the mean square error, sampling then made up "
                f"{_worded(sampled[trips], exact)}."
                for trips in (few, many)
            ),
            f"Those shares include a bias. Sampling shifted the log of SSB on average by "
            f"{shift[few].percent(signed=True)} with {few} trips, and by {shift[many].percent(signed=True)} "
            f"with {many}. Of the variance alone, sampling with {few} trips made up "
            f"{_worded(sampled[few] - sampled[few].mean(), exact - exact.mean())}.",
            "Raising a small sample can lose old fish in two ways. A sample that is rich in them is heavy, "
            "and so is raised by less. And a long fish whose length was never aged takes the ages of the "
            f"nearest length that was. With {few} trips, the catch at ages {OLD} and over was off by "
            f"{Measured.mean(sampled[few]['old_catch']).percent(signed=True)}. "
            "With trips alike and every measured fish aged, which removes both causes, it was off by "
            f"{Measured.mean(controls['both']['old_catch']).percent(signed=True)}, and the shift in SSB was "
            f"{shift_left.percent(signed=True)}.",
            "A bootstrap's spread leaves the bias out. Over all sample sizes and quantities, it was "
            f"{ranged(shares['bootstrap_sd'] / shares['sampling_sd'])} of the spread that sampling really "
            f"caused. ICA's own interval gave {ranged(shares['interval_sd'] / shares['rmse'])} of its real "
            "error. The paper's shares are of that interval, so they are not the same quantity as these.",
            "The variance of the catch at age rose as its mean to the power "
            f"{catch['variance_slope'].mean():.2f}. The paper found 1.7.",
        ],
        shown={
            (
                "The log errors in SSB. `rmse` is the whole error, and `rmse_exact` that with exact catches. "
                "`sampling_bias` and `sampling_sd` are the mean and spread of the change that "
                "sampling caused. `bootstrap_sd` is the bootstrap's estimate of that spread, "
                "and `interval_sd` is ICA's own estimate of the whole error:"
            ): pick(shares, quantity="ssb")[
                ["trips", "rmse", "rmse_exact", "sampling_bias", "sampling_sd", "bootstrap_sd", "interval_sd"]
            ],
            "The mean error of the raised catch of old fish, and the mean shift in SSB:": _shifts(
                cases, exact
            ),
        },
        charts={
            "share": Chart(
                "Sampling's share of ICA's error",
                shares.assign(quantity=shares["quantity"].map(NAMES)),
                x="trips",
                y="value",
                by="quantity",
                error="mcse",
                x_label="Trips sampled a year",
                y_label="Share of the mean square error",
                log_x=True,
            )
        },
        tables={"shares": shares, "precision": catch.reset_index()},
        limits=[
            "The landed weight is known exactly, as in the paper. "
            "So is the catch at age before the sampled years.",
            "The share depends on the survey as much as on the samples. "
            "A poorer survey leaves sampling a smaller share.",
            f"The bootstrap and ICA's interval rest on {histories} histories, "
            "so their ratios to the real errors are rough.",
            "How much trips differ is chosen, not estimated from real samples.",
        ],
    )
