"""An assessment as tables that FLR's `as.FLQuant` reads."""

from collections.abc import Mapping

import pandas as pd

AT_AGE = {"n": ("stock.n", "1000"), "f": ("harvest", "f")}
BY_YEAR = {
    "ssb": ("ssb", "t"),
    "fbar": ("fbar", "f"),
    "recruits": ("rec", "1000"),
    "catch": ("catch", "t"),
    "scaled_catch": ("catch.scaled", "t"),
    "total_biomass": ("stock", "t"),
    "biomass": ("biomass", "t"),
}
FLR_NAMES = tuple(dict.fromkeys(name for name, _ in (AT_AGE | BY_YEAR).values()))


def flquants(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """An assessment's estimates as tables by FLR's name, each with the columns `age, year, data, units`."""
    quants = {}
    for table, columns in ((tables.get("at_age"), AT_AGE), (tables.get("summary"), BY_YEAR)):
        for column, (name, units) in columns.items():
            if table is not None and column in table:
                quant = {
                    "age": table.get("age", "all"),
                    "year": table["year"],
                    "data": table[column],
                    "units": units,
                }
                quants[name] = pd.DataFrame(quant)
    return quants
