"""Do discard rates vary by year and by gear? (ICES Cooperative Research Report 157, section 1.6.3)

    D(year, gear) = mean + year effect + gear effect + error

is fitted to each age by itself, on the proportions as they are.
"""

from typing import TYPE_CHECKING

from stockcore.equations.two_way import two_way_anova
from stockcore.support.errors import InputError, located
from stockcore.support.frames import checked_frame

if TYPE_CHECKING:
    import pandas as pd

_ANALYSIS_COLUMNS = [
    "age",
    "mean",
    "total_mean_square",
    "gear_share",
    "year_share",
    "error_mean_square",
    "gear_p",
    "year_p",
]
_EFFECT_COLUMNS = ["age", "factor", "level", "effect"]


def discard_anova(rates: "pd.DataFrame") -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The analysis of variance of the discard rates at each age, and its gear and year effects.

    `rates` has `year, gear, age, proportion`. The two tables are like 1.6.3.2 and 1.6.3.3 of ICES's 1985
    report. The first has `age, mean, total_mean_square, gear_share, year_share, error_mean_square, gear_p,
    year_p`, and the second `age, factor, level, effect`.
    """
    import pandas as pd

    rates = checked_frame(
        rates,
        "discard rates",
        ("year", "gear", "age"),
        ("proportion",),
        unique=True,
        optional=("proportion",),
    )
    above = rates["proportion"] > 1
    if above.any():
        raise InputError(f"discard rates, row {above.idxmax() + 1}: a proportion is above 1")
    analyses, effects = [], []
    for age, rows in rates.groupby("age"):
        table = rows.pivot(index="year", columns="gear", values="proportion")
        with located(f"discard rates at age {age}"):
            fit = two_way_anova(table)
        analyses.append(
            (
                age,
                fit.mean,
                fit.total_mean_square,
                fit.column_share,
                fit.row_share,
                fit.residual_mean_square,
                fit.column_p,
                fit.row_p,
            )
        )
        for factor, levels, values in (("gear", table.columns, fit.columns), ("year", table.index, fit.rows)):
            effects += [(age, factor, *pair) for pair in zip(levels, values, strict=True)]
    return pd.DataFrame(analyses, columns=_ANALYSIS_COLUMNS), pd.DataFrame(effects, columns=_EFFECT_COLUMNS)
