"""How far the settings have taken a real stock's history from its fit, and its data from the real ones."""

import numpy as np

from operating_model.observing.observer import Observer
from operating_model.real_past.replay import Replay
from operating_model.settings.past import Past
from operating_model.settings.visible import reported_columns
from stockcore.support.arrays import Floats, Ints, ratio

NOTICED = 5e-4  # the least relative change that is told of


def departures(observer: Observer) -> list[str]:
    """A sentence on each way in which the simulated history is not the real one, with its size."""
    replay = observer.conditions.replay
    if replay is None:
        return []
    said = []
    if moved := _of_the_stock(observer, replay):
        said.append(f"the settings take the history away from the fit: {', '.join(moved)}")
    if observer.real and (moved := _of_the_data(observer, replay.past)):
        said.append(f"the settings change the real data that the analyst is given: {', '.join(moved)}")
    if observer.conditions.predation:
        said += _eaten_beyond_m(observer)
    return said


def _of_the_stock(observer: Observer, replay: Replay) -> list[str]:
    history, fbar = slice(replay.years), observer.scenario.biology.fbar_columns
    n, f = observer.population.within(observer.assessed, history)
    pairs = {
        "Fbar": (f[..., fbar].mean(axis=-1), replay.f[..., fbar].mean(axis=-1)),
        "recruits": (n[..., 0], replay.recruits[:, history]),
    }
    if replay.n is not None:
        pairs = {"SSB": (observer.assessed_ssb(history), replay.ssb())} | pairs
    changes = {name: np.median(ratio(own, fitted, 1.0), axis=0) - 1 for name, (own, fitted) in pairs.items()}
    return _largest(changes, observer.conditions.years, "+")


def _of_the_data(observer: Observer, past: Past) -> list[str]:
    tables = {"the catch": (observer.catch, np.array(past.catch, dtype=float))}
    for name, survey in observer.scenario.surveys.items():
        if name in past.indices:
            columns = reported_columns(survey, observer.conditions.ages)
            real = np.array(past.indices[name], dtype=float)[:, columns]
            tables[f"the index '{name}'"] = observer.indices[name], real
    history, changes = slice(observer.scenario.history.years), {}
    for name, (given, real) in tables.items():
        moved = np.nansum(np.abs(given[:, history] - real[history]), axis=-1)
        changes[name] = np.median(ratio(moved, np.nansum(real[history], axis=-1), 0.0), axis=0)
    return _largest(changes, observer.conditions.years, "")


def _largest(changes: dict[str, Floats], years: Ints, sign: str) -> list[str]:
    """Each series' largest relative change in words, with its year, unless it has hardly changed."""
    worst = {name: np.abs(change).argmax() for name, change in changes.items()}
    return [
        f"{name} by up to {changes[name][y]:{sign}.1%} ({years[y]})"
        for name, y in worst.items()
        if abs(changes[name][y]) >= NOTICED
    ]


def _eaten_beyond_m(observer: Observer) -> list[str]:
    m2, m = np.median(observer.population.recent_m2, axis=0), observer.scenario.biology.tables().m
    a = (m2 - m).argmax()
    if m2[a] <= m[a]:
        return []
    return [
        f"the predators eat more than the fit's M allows, so M jumps when the history ends: at age "
        f"{observer.conditions.ages[a]}, from {m[a]:.2f} to about {m2[a]:.2f}"
    ]
