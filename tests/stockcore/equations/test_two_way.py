import numpy as np
import pytest
from scipy import stats

from stockcore.equations.two_way import two_way_anova


def test_two_way_anova_against_the_textbook_sums():
    table = np.random.default_rng(1).normal(size=(6, 4)) + np.arange(6)[:, None] / 2
    rows, columns = table.mean(axis=1) - table.mean(), table.mean(axis=0) - table.mean()
    error = ((table - table.mean() - rows[:, None] - columns) ** 2).sum() / 15
    fit = two_way_anova(table)
    assert fit.rows == pytest.approx(rows)
    assert fit.residual_mean_square == pytest.approx(error)
    assert fit.row_p == pytest.approx(stats.f.sf(4 * (rows**2).sum() / 5 / error, 5, 15))
    assert fit.column_p == pytest.approx(stats.f.sf(6 * (columns**2).sum() / 3 / error, 3, 15))
