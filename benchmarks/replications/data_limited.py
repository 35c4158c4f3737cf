"""The rfb and 2-over-3 rules in closed loop on the stocks of Fischer et al. (2021), run again.

    python benchmarks/replications/data_limited.py DATA_FOLDER OUT.csv [--replicates N]

The stocks' reference points go in OUT-reference-points.csv. The run is kept beside them, so the same command
resumes. compare.py sets both against the published ones.
"""

import argparse
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import Results, run_experiment
from operating_model import Scenario, simulate
from stockcore import StockRecruit

UNFISHED_SSB, COLLAPSED, SEED = 1000.0, 1.0, 1
EXACT = {"model": "none", "total_cv": 0.0}
HISTORIES = {
    "one-way": [
        {"year": -26, "f": 0.5, "relative_to": "fmsy"},
        {"year": -1, "f": 0.8, "relative_to": "fcrash", "geometric": True},
    ],
    "random": [
        {"year": year, "f": f, "relative_to": "fcrash"}
        for year, f in ((-100, 0), (-51, (0, 1)), (-1, (0, 1)))
    ],
}
# The advice of year 100 is given once that year has ended, but from the data to year 99.
TIMING = {"lag": 1, "from_catch": True}
RULES = {
    "rfb": {
        "name": "rfb",
        "multiplier": 1.0,
        "max_decrease": 1.0,
        "max_increase": None,
        "reference_years": (50, 100),
    }
    | TIMING,
    "2over3": {
        "name": "2-over-3-status",
        "rule": {"buffer_within_limits": True} | TIMING,
        "seen_good": (0.9886215, 0.5783054),
        "pause_after": "first",
    },
}


def world(stock: Any, at_age: pd.DataFrame, history: str) -> Scenario:
    ages, weight = at_age["age"].to_numpy(), at_age["weight"].to_numpy()
    curve = StockRecruit("beverton-holt", stock.bh_a / stock.bh_b, 1 / stock.bh_b)
    r0 = float(curve(UNFISHED_SSB))
    index_errors = {
        "model": "lognormal",
        "cv": math.sqrt(math.expm1(0.2**2)),
        "centre": "median",
        "total_cv": 0.0,
    }
    return Scenario.parse(
        {
            "biology": {
                "last_age": stock.plus_group,
                "fbar": (stock.fbar_from, stock.fbar_to),
                "growth": {"l_inf": stock.linf, "k": stock.k},
                "stock_wt": weight.tolist(),
                "maturity": at_age["maturity"].tolist(),
                "m": at_age["m"].tolist(),
                "spawning_time": stock.spawning_time,
                "recruitment": {
                    "r0": r0,
                    "steepness": curve.steepness(UNFISHED_SSB / r0),
                    "sigma": 0.6,
                    "centre": "median",
                },
                "blim_ssb": stock.blim,
            },
            "fleets": {"fishery": {"selection": at_age["selection"].tolist()}},
            "history": {"years": 100, "last_year": 100, "turns": HISTORIES[history]},
            "surveys": {
                "index": {
                    "measure": "biomass",
                    "start": 0.0,
                    "selection": (1 / (1 + np.exp(ages[-1] / 10 - ages))).tolist(),
                    "errors": index_errors,
                }
            },
            "reporting": {
                "landings": EXACT,
                "discards": EXACT,
                "mean_length": {
                    "at_age": ((weight / stock.length_a) ** (1 / stock.length_b)).tolist(),
                    "sd": 0.2,
                },
            },
            "max_f": 20.0,
            "max_fbar": 5.0,
        }
    )


def with_lc(scenario: Scenario, caught: np.ndarray) -> Scenario:
    """One for all the replicates, from their catches at age in the years 75 to 100."""
    assert scenario.reporting.mean_length
    recent, lengths = caught[:, 74:], np.array(scenario.reporting.mean_length.at_age)
    first = np.argmax(recent >= recent.max(axis=-1, keepdims=True) / 2, axis=-1)
    return scenario.replace(
        {"reporting.mean_length.lc": math.floor(10 * lengths[int(np.median(first))]) / 10}
    )


def scores(
    results: Results, label: str, rule: str, scenario: Scenario, catch_100: np.ndarray
) -> dict[str, float]:
    records, points = results.records(label, rule), scenario.reference_points()
    ssb, fbar, catch = (
        records[name].to_numpy().reshape(len(catch_100), -1)
        for name in ("stock_ssb", "realised_f", "landings")
    )
    alive = np.logical_and.accumulate(ssb >= COLLAPSED, axis=1)
    ssb, fbar, catch = ssb * alive, fbar * alive, catch * alive
    even_years = np.column_stack([catch_100, catch[:, 1::2]])
    before, after = even_years[:, :-1], even_years[:, 1:]
    limits = {
        "blim": scenario.biology.blim_ssb,
        "bmsy": points.ssb_msy,
        "half_bmsy": points.ssb_msy / 2,
        "collapse": COLLAPSED,
    }
    return {f"risk_{name}": (ssb < limit).mean() for name, limit in limits.items()} | {
        "ssb_over_bmsy": np.median(ssb) / points.ssb_msy,
        "f_over_fmsy": np.median(fbar) / points.fmsy,
        "catch_over_msy": np.median(catch) / points.msy,
        "icv": np.median(np.abs(after[before > 0] / before[before > 0] - 1)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()

    at_age = pd.read_csv(given.data / "at_age.csv").groupby("stock")
    worlds, catch_100 = {}, {}
    for stock, history in itertools.product(pd.read_csv(given.data / "stocks.csv").itertuples(), HISTORIES):
        scenario = world(stock, at_age.get_group(stock.stock), history)
        caught = simulate(scenario, given.replicates, SEED).population.landings[:, :, 0]
        worlds[stock.stock, history] = with_lc(scenario, caught)
        catch_100[stock.stock, history] = caught[:, -1] @ scenario.biology.stock_wt
    results = run_experiment(
        scenario={" ".join(key): scenario for key, scenario in worlds.items()},
        method=RULES,
        management={"management_lag": 0},
        years=50,
        replicates=given.replicates,
        workers=given.workers,
        seed=SEED,
        out=given.out.with_name(f"{given.out.stem}-run"),
    )
    rows, points = [], {}
    for (stock, history), scenario in worlds.items():
        points[stock] = scenario.reference_points()._asdict()
        for rule in RULES:
            found = scores(results, f"{stock} {history}", rule, scenario, catch_100[stock, history])
            rows.append({"stock": stock, "history": history, "rule": rule, **found})
    pd.DataFrame(rows).to_csv(given.out, index=False)
    pd.DataFrame(points).T.to_csv(
        given.out.with_name(f"{given.out.stem}-reference-points.csv"), index_label="stock"
    )


if __name__ == "__main__":
    main()
