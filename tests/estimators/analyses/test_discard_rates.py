import pandas as pd
import pytest

from estimators import (
    discard_anova,
)
from stockcore import InputError


def test_discard_anova_recovers_year_and_gear_effects():
    years, gears = {1975: 0.06, 1976: -0.16, 1977: 0.10}, {"seine": 0.07, "trawl": 0.11, "nephrops": -0.18}
    rates = pd.DataFrame(
        [(y, g, 2, 0.52 + i + j) for y, i in years.items() for g, j in gears.items()],
        columns=["year", "gear", "age", "proportion"],
    )
    analysis, effects = discard_anova(rates)
    assert dict(zip(effects["level"], effects["effect"], strict=True)) == pytest.approx(years | gears)
    assert analysis.loc[0, ["mean", "error_mean_square"]].tolist() == pytest.approx([0.52, 0])
    assert analysis.loc[0, "gear_share"] == pytest.approx(0.0494 / (0.0494 + 0.0392))
    with pytest.raises(InputError, match="row 10: repeats"):
        discard_anova(pd.concat([rates, rates[:1]]))
