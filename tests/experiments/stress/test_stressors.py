import numpy as np
import pytest

from experiments.stress.stressors import built_in_stressors
from operating_model import scenario, simulate


@pytest.mark.parametrize("stock", ["haddock", "baltic-herring", "cod"])
def test_every_stressor_changes_the_data_over_its_whole_range(stock):
    world = scenario(stock=stock)
    for stressor in built_in_stressors(world).values():
        mild, harsh = (simulate(stressor.at(world, position)).data() for position in (0.0, 1.0))
        tables = [
            (data.catch_n[0], data.catch_n[-1], data.m[-1], data.indices[0].values[-1])
            for data in (mild, harsh)
        ]
        assert not all(map(np.array_equal, *tables)), stressor.name
