"""How far the settings have taken a real stock's history from its fit, and its data from the real ones."""

import numpy as np

from operating_model.observing.observer import Observer
from operating_model.real_past.replay import Replay
from operating_model.settings.past import Past
from operating_model.settings.visible import reported_columns
from stockcore.support.arrays import Floats, Ints, ratio

LEAST_CHANGE = 5e-4  # relative: a smaller one gives no warning


def departures(observer: Observer) -> list[str]:
    """Up to three sentences on how far the history has left the real one. Empty with no real past.

    They are on the stock, on the analyst's data, and on predation beyond the fit's M.
    """
    replay = observer.conditions.replay
    if replay is None:
        return []
    sentences = []
    if moved := _stock_changes(observer, replay):
        sentences.append(f"the settings take the history away from the fit: {', '.join(moved)}")
    moved = _data_changes(observer, replay.past) if observer.real else []
    if moved:
        sentences.append(f"the settings change the real data that the analyst is given: {', '.join(moved)}")
    if observer.conditions.predation:
        sentences += _eaten_beyond_m(observer)
    return sentences


def _stock_changes(observer: Observer, replay: Replay) -> list[str]:
    """A phrase for each of SSB, Fbar and recruits whose median over replicates has left the fit."""
    history = slice(replay.years)
    fbar = observer.scenario.biology.fbar_columns
    n, f = observer.population.within(observer.assessed, history)
    pairs = {
        "Fbar": (f[..., fbar].mean(axis=-1), replay.f[..., fbar].mean(axis=-1)),
        "recruits": (n[..., 0], replay.recruits[:, history]),
    }
    if replay.n is not None:
        pairs = {"SSB": (observer.assessed_ssb(history), replay.ssb())} | pairs
    changes = {
        name: np.median(ratio(true, fitted, 1.0), axis=0) - 1 for name, (true, fitted) in pairs.items()
    }
    return _largest_in_words(changes, observer.conditions.years, "+")


def _data_changes(observer: Observer, past: Past) -> list[str]:
    """A phrase for the catch and for each index that differs from the real data over the history."""
    tables = {"the catch": (observer.catch, np.array(past.catch, dtype=float))}
    for name, survey in observer.scenario.surveys.items():
        if name in past.indices:
            columns = reported_columns(survey, observer.conditions.ages)
            real = np.array(past.indices[name], dtype=float)[:, columns]
            tables[f"the index '{name}'"] = observer.indices[name], real
    history = slice(observer.scenario.history.years)
    changes = {}
    for name, (given, real) in tables.items():
        moved = np.nansum(np.abs(given[:, history] - real[history]), axis=-1)
        changes[name] = np.median(ratio(moved, np.nansum(real[history], axis=-1), 0.0), axis=0)
    return _largest_in_words(changes, observer.conditions.years, "")


def _largest_in_words(changes: dict[str, Floats], years: Ints, sign: str) -> list[str]:
    """Each series' largest relative change in words, with its year, unless it has hardly changed.

    `sign` is that of a format: "+" or nothing.
    """
    phrases = []
    for name, change in changes.items():
        y = np.abs(change).argmax()
        if abs(change[y]) >= LEAST_CHANGE:
            phrases.append(f"{name} by up to {change[y]:{sign}.1%} ({years[y]})")
    return phrases


def _eaten_beyond_m(observer: Observer) -> list[str]:
    """One sentence if the predators' recent M2 is above the fit's M at some age, and otherwise none."""
    m2 = np.median(observer.population.recent_m2, axis=0)
    m = observer.scenario.biology.tables().m
    a = (m2 - m).argmax()
    if m2[a] <= m[a]:
        return []
    return [
        f"the predators eat more than the fit's M allows, so M jumps when the history ends: at age "
        f"{observer.conditions.ages[a]}, from {m[a]:.2f} to about {m2[a]:.2f}"
    ]
