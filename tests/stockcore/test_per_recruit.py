import numpy as np
import pandas as pd
import pytest

from stockcore import Growth, PerRecruit, StockRecruit
from tests.support import SHARED, needs_shared


def test_reference_points_of_a_stock_with_a_closed_form():
    """With one weight and M at all ages, yield is F / Z and spawners are 1 / (1 - exp(-Z))."""
    stock = PerRecruit(selection=np.ones(5), m=0.2, stock_wt=1.0, mat=1.0, catch_wt=1.0)
    assert stock.yield_at(0.3) == pytest.approx(0.6)
    assert stock.f_01() == pytest.approx(0.2 * (np.sqrt(10) - 1), rel=1e-4)
    assert stock.f_spr(0.4) == pytest.approx(-np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2)
    assert stock.f_max() == 5


def test_fmax_is_the_top_of_the_yield_curve():
    weights = Growth().weight(np.arange(1, 16))
    stock = PerRecruit(selection=np.ones(15), m=0.15, stock_wt=weights, mat=1.0, catch_wt=weights)
    grid = np.linspace(0.01, 1, 2000)
    assert stock.f_max() == pytest.approx(grid[np.argmax([stock.yield_at(f) for f in grid])], abs=5e-4)


@needs_shared
def test_msy_of_li_et_al():
    table = pd.read_csv(SHARED / "reference/operating-model-li-2021/at_age.csv")
    weights = table["weight_kg"].to_numpy()
    stock = PerRecruit(
        selection=table["sel_fleet"].to_numpy(),
        m=0.2,
        stock_wt=weights,
        mat=table["maturity"].to_numpy() / 2,
        catch_wt=weights,
    )
    msy = stock.msy(StockRecruit.from_steepness("beverton-holt", 1000.0, 0.75, stock.ssb_at(0)))
    assert tuple(msy) == pytest.approx((0.1922, 1044.315, 3310.3), rel=1e-3)
