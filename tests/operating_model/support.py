import numpy as np

from operating_model import simulate


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 4 * error + 1e-9).all()


def fished_at(world, efforts, years):
    """A simulation with a replicate at each constant effort, its last year's position, and Fbar there."""
    simulation = simulate(world, len(efforts), future_years=years)
    population, conditions = simulation.population, simulation.population.conditions
    conditions.effort = np.hstack([conditions.effort, np.tile(efforts[:, None], years)])
    for y in range(world.history.years, len(conditions.years)):
        population.recruit(y)
        population.fish(y)
        population.spawn(y)
    f = population.within(np.ones(len(world.areas.recruits)), slice(y, y + 1))[1][:, 0]
    return simulation, y, f[:, world.biology.fbar_columns].mean(axis=1)
