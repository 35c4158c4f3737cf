"""What many tests share."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from experiments import condition
from experiments.methods import resolve_method
from operating_model import Scenario, scenario, simulate
from stockcore import inspect_stock

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FAULTS = ROOT / "tests" / "faults"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real stocks and reference results are not in ../shared"
)

REAL_STOCKS = [
    *(
        "blue_whiting_2011",
        "nea_mackerel_2011",
        "ns_cod_2016",
        "ns_haddock_2012",
        "ns_herring_2011",
        "ns_plaice_2015",
    ),
    *(
        "ns_saithe_2018",
        "wbss_herring_2011",
        "wc_plaice_2024/PLE7EIND_C.DAT",
        "wc_plaice_2024/PLE7EIND_L.DAT",
    ),
]
NO_ERROR = {"model": "none", "total_cv": 0.0}


def quick(examples=40):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def method(name, **changes):
    return resolve_method({"name": name, **changes}).estimator()


@cache
def simulated(name="control", stock="haddock", replicates=1):
    return simulate(scenario(name, stock), replicates)


@cache
def made_up_real_stock():
    """Data like a working group's, and a fit to them. The discards vary and are lighter than the landings,
    some F comes before spawning, and the first index ended long ago.
    """
    errors = {"model": "lognormal", "cv": 0.15, "total_cv": 0.0}
    world = scenario(stock="cod").replace(
        {
            "fleets.trawlers.discard_regime": "unpredictable",
            "history.years": 20,
            "reporting": {"landings": errors, "discards": errors},
            "surveys.*.errors": errors,
            "surveys.winter.last_year": -9,
        }
    )
    data = simulate(world).data()
    discards_wt = 0.5 * data.catch_wt
    landings_wt = (data.catch_n * data.catch_wt - data.discards_n * discards_wt) / data.landings_n
    growth = np.linspace(0.9, 1.1, len(data.years))[:, None]
    data = replace(data, landings_wt=landings_wt, discards_wt=discards_wt, stock_wt=data.stock_wt * growth)
    return data, method("xsa").fit(data)


@cache
def conditioned():
    return condition(*made_up_real_stock(), "hockey-stick", draws=1)


def reference_case(name):
    """The stock and the estimator of a folder of reference results."""
    folder = SHARED / "reference" / name
    given = tomllib.loads((folder / "settings.toml").read_text())
    return inspect_stock(folder, **given["data"]).data, method(**given["method"])


def score(results, scenario, method, quantity, measure, table="scores"):
    rows = getattr(results, table).set_index(["scenario", "method", "quantity", "measure"])
    return rows.loc[scenario, method, quantity, measure]


def command(*arguments):
    return [sys.executable, "-m", "seatrial", *map(str, arguments)]


def seatrial(*arguments, cwd=None):
    """The real command, in a process of its own."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, cwd=cwd, timeout=600)


def own_life_history(name):
    return Scenario.parse(tomllib.loads((FAULTS / f"own-life-history/{name}.toml").read_text())["stock"])
