"""The built-in stocks, each in its `control` scenario. Values not marked as published are chosen."""

from typing import Any

# "CRR 157" is the Report of the Working Group on Methods of Fish Stock Assessments, ICES Cooperative
# Research Report 157, 1988.
_HADDOCK = {
    "biology": {
        "first_age": 0,
        "last_age": 9,
        "fbar": (2, 5),
        "m": (2.036, 1.435, 0.361, 0.249, 0.239, 0.209, 0.2),  # published: CRR 157, Table 2.1.1
        "growth": {"l_inf": 62.0, "k": 0.24, "t0": -0.7, "a": 9e-6},
        "maturity": (0.0, 0.01, 0.3, 0.7, 0.9, 1.0),
        "recruitment": {"r0": 3e7, "steepness": 0.9, "sigma": 0.7, "autocorrelation": 0.2},
    },
    "fleets": {
        "trawlers": {
            "selection": (0.05, 0.2, 0.6, 1.0),
            # Published for ages 1-5: CRR 157, Table 1.6.3.1. All of age 0 is taken to be discarded.
            "discards": (1.0, 0.95, 0.58, 0.17, 0.04, 0.008, 0.0),
            "discard_sd": (0.0, 0.023, 0.095, 0.078, 0.047, 0.013, 0.0),
        }
    },
    "history": {"f_start": 0.15, "f_peak": 0.4, "f_cv": 0.1},
    "surveys": {
        "trawl": {"ages": (0, 8), "start": 0.6, "end": 0.7, "q": 1e-4, "selection": (0.05, 0.4, 1.0)},
        "cpue": {"kind": "cpue", "fleet": "trawlers", "ages": (2, 8), "q": 1e-3},
    },
}

_BALTIC_HERRING = {
    "biology": {
        "first_age": 1,
        "last_age": 10,
        "fbar": (3, 6),
        "m": (1.45, 0.62, 0.27, 0.27, 0.24, 0.2),  # published: the multispecies M quoted by Sparholt (1990)
        "growth": {"l_inf": 24.0, "k": 0.3, "t0": -2.0, "a": 6.5e-6, "length_cv": 0.07},
        "maturity": (0.0, 0.7, 0.9, 1.0),
        "spawning_time": 0.3,
        "recruitment": {"r0": 2e7, "steepness": 0.8, "sigma": 0.45, "autocorrelation": 0.3},
    },
    "fleets": {
        "pelagic": {
            "selection": (0.15, 0.55, 0.9, 1.0),
            "discards": (0.3, 0.1, 0.0),
            "discard_sd": (0.1, 0.05, 0.0),
        }
    },
    "history": {"f_start": 0.15, "f_peak": 0.45, "f_cv": 0.1},
    "surveys": {"acoustic": {"kind": "acoustic", "ages": (1, 9), "start": 0.75}},  # published: in October
}

_COD = {
    "biology": {
        "first_age": 1,
        "last_age": 10,
        "fbar": (3, 6),
        "m": {"m1": 0.2, "m2": 0.9, "m3": 0.9},
        "growth": {"l_inf": 120.0, "k": 0.2, "t0": -0.1},
        "maturity": (0.0, 0.05, 0.25, 0.6, 0.85, 1.0),
        "spawning_time": 0.2,
        "recruitment": {
            "curve": "ricker",
            "r0": 8e5,
            "steepness": 2.5,
            "sigma": 0.55,
            "autocorrelation": 0.4,
        },
    },
    "fleets": {
        "trawlers": {
            "share": 0.7,
            "selection": (0.2, 0.8, 1.0),
            "discards": (0.8, 0.35, 0.05, 0.0),
            "discard_sd": (0.08, 0.1, 0.03, 0.0),
            "discard_survival": 0.1,
        },
        "netters": {"share": 0.3, "selection": (0.01, 0.2, 0.7, 1.0)},
    },
    "history": {"f_start": 0.15, "f_peak": 0.4, "f_cv": 0.1},
    "surveys": {
        "winter": {"ages": (1, 9), "start": 0.05, "end": 0.15, "q": 1e-4, "selection": (0.15, 0.6, 1.0)},
        "summer": {"ages": (1, 6), "start": 0.6, "end": 0.7, "q": 1e-4, "selection": (0.5, 1.0)},
    },
}

STOCKS: dict[str, dict[str, Any]] = {"haddock": _HADDOCK, "baltic-herring": _BALTIC_HERRING, "cod": _COD}
