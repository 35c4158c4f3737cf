"""Settings that are valid, but may not do what their author meant."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from experiments.advice.reference_points import USUAL_BLIM
from experiments.advice.rules import RULES
from experiments.loop.case import Case, followed_index
from experiments.loop.yardsticks import catch_rule_of
from experiments.methods import Method
from operating_model.dynamics.conditions import Conditions
from operating_model.dynamics.year_classes import CURVE_KEYS
from operating_model.observing.departures import departures
from operating_model.real_past.replay import Replay
from operating_model.settings.areas import Flow, Journey
from operating_model.settings.world import Scenario
from operating_model.simulation import run_history
from operating_model.streams import Streams
from stockcore.support.limits import HIGHEST_F

HISTORIES_CHECKED = 200
NOTABLE_SHARE = 0.05  # of the redrawn histories


def cautions_about_world(world: Scenario, name: str, seed: int) -> list[str]:
    """The warnings about a world that hold under any management. `name` is that of its scenario."""
    cautions = [*_left_the_fit(world, name, seed), *_unfished_areas(world), *_curve_not_refitted(world)]
    return cautions + _wild_histories(world, name, seed)


def cautions_about(case: Case, methods: Mapping[str, Method], years: int) -> list[str]:
    """The warnings about how a world, its management and the methods go together."""
    cautions = [
        *_real_surveys_withheld(case),
        *_no_survey_year(case, methods),
        *_biomass_and_tac_methods(case, methods),
    ]
    cautions += _stale_indices(case, methods, years)
    has_ssb = any(method.traits.gives not in ("biomass", "tac") for method in methods.values())
    if years and has_ssb:
        cautions += _other_blim(case)
    return cautions


def _biomass_and_tac_methods(case: Case, methods: Mapping[str, Method]) -> Iterator[str]:
    """Warnings of scores and settings that do not apply to methods that give a biomass or a TAC."""
    management = case.management
    of_biomass = _methods_giving("biomass", methods)
    of_tac = _methods_giving("tac", methods)
    if of_biomass and case.scenario.reference_points().fmsy >= HIGHEST_F:
        yield (
            f"this stock has no Fmsy below {HIGHEST_F:g}, so the B / Bmsy, F / Fmsy and TAC of {of_biomass} "
            "are not scored"
        )
    if of_biomass and (management.blim or management.blim_ssb) and management.blim_b_bmsy is None:
        yield (
            f"for {of_biomass}, the rule's Blim is {USUAL_BLIM} of the method's own Bmsy. To change that, "
            "set management.blim_b_bmsy"
        )
    if of_tac and isinstance(management.rule, str) and management.rule in RULES and management.rule != "ices":
        yield f"the rule '{management.rule}' does not set the TAC of {of_tac}: such a method gives its own"


def _methods_giving(kind: str, methods: Mapping[str, Method]) -> str:
    """The labels of the methods that give this kind of result, joined by "and". Empty if there are none."""
    return " and ".join(label for label, method in methods.items() if method.traits.gives == kind)


def _other_blim(case: Case) -> list[str]:
    """A warning if the rule has a Blim of its own, and risk is scored against another."""
    world, management = case.scenario, case.management
    if not (management.blim_ssb or (management.blim_ssb is None and management.blim)):
        return []
    unfished = Conditions(world, Streams.first(0), 0).unfished_ssb
    scored = world.blim(unfished)
    of_rule = management.blim_ssb or management.blim * unfished
    if math.isclose(scored, of_rule, rel_tol=1e-3):
        return []
    given = f"{of_rule:,.0f} t" if management.blim_ssb else f"{management.blim:g} of the unfished SSB"
    return [
        f"the rule's Blim is {given}, but risk is scored against {scored:,.0f} t. To change that, set "
        "biology.blim_ssb under [world]"
    ]


def _curve_not_refitted(world: Scenario) -> list[str]:
    """A warning if the kind of stock-recruit curve was changed, but kept the fitted one's parameters."""
    recruitment = world.biology.recruitment
    past = world.history.past
    fitted = past.fitted_recruitment if past else None
    if not fitted:
        return []
    changed = [key for key in CURVE_KEYS if getattr(recruitment, key) != getattr(fitted, key)]
    if changed != ["curve"]:
        return []
    return [
        f"the {recruitment.curve} curve was not fitted: it has the r0 and steepness of the fitted "
        f"{fitted.curve}. To fit it, set curve under [stock]"
    ]


def _real_surveys_withheld(case: Case) -> list[str]:
    """A warning for each real index whose last year the truth was fitted to, but comes too late to assess."""
    world, management = case.scenario, case.management
    past = world.history.past
    if world.analyst.past_data != "real" or not past:
        return []
    assessment_time = management.assessment_time if management.management_lag else -1.0
    late = [
        name
        for name, survey in world.surveys.items()
        if len(past.indices.get(name, ())) > world.history.years
        and survey.result_time(world.biology.spawning_time) > assessment_time
    ]
    return [
        f"the truth was fitted to the real index '{name}' of {world.history.last_year + 1}, but the first "
        "assessment is made before that survey ends. To give it those data, set a later "
        "management.assessment_time"
        for name in late
    ]


def _no_survey_year(case: Case, methods: Mapping[str, Method]) -> list[str]:
    """A warning if the forecast is to start from the survey year, and some methods do not estimate it.

    A user's method may do so, and is not named.
    """
    without = [
        label
        for label, method in methods.items()
        if "code" not in method.description and method.description["name"] not in ("sam", "kalman")
    ]
    if not (without and case.management.forecast.survey_year):
        return []
    return [
        f"management.forecast.survey_year: there is no estimate of that year from {' or '.join(without)}, so "
        "the forecast starts from the last catch year"
    ]


def _left_the_fit(world: Scenario, name: str, seed: int) -> list[str]:
    """A warning for each way in which a real stock's simulated history departs from its fit."""
    if world.history.past is None:
        return []
    return [f"in {name}, {departure}" for departure in departures(run_history(world, 1, seed).observer)]


def _wild_histories(world: Scenario, name: str, seed: int) -> list[str]:
    """A caution if the random walk in F often takes a redrawn history beyond any real fishery."""
    past = world.history.past
    if not (past and past.process and past.process.f_sd):
        return []
    f = Replay(world, past, Streams(seed, np.arange(HISTORIES_CHECKED))).f
    highest_fbar = f[..., world.biology.fbar_columns].mean(axis=-1).max(axis=-1)
    share = np.mean(highest_fbar > world.max_f)
    if share < NOTABLE_SHARE:
        return []
    return [
        f"in {name}, the random walk takes Fbar above {world.max_f:g} in about {share:.0%} of the redrawn "
        "histories. They count like the others, and fits may fail on them"
    ]


def _unfished_areas(world: Scenario) -> list[str]:
    """A warning for each area with fish and no fleet. If misspelt or forgotten, it is an unmeant refuge."""
    areas = world.areas
    moves: list[Flow | Journey] = [*areas.flows.values(), *areas.journeys.values()]
    return [
        f"the area '{name}' has fish, with {share:.0%} of the recruits, but no fleet fishes there"
        for name, share, is_fished in zip(areas.recruits, areas.shares(), world.fished_areas(), strict=True)
        if not is_fished and (share or any(move.destination == name for move in moves))
    ]


def _stale_indices(case: Case, methods: Mapping[str, Method], years: int) -> Iterator[str]:
    """A warning for each survey that a rule with no assessment follows, if it ends before the last advice."""
    world = case.scenario
    rules = [case.management.catch_rule()]
    for method in methods.values():
        if method.traits.gives == "tac":
            rules.append(catch_rule_of(method.build()))
    time = np.arange(-world.history.years, max(years - 1, 0))
    for name in dict.fromkeys(rule.index or followed_index(case) for rule in rules if rule):
        if name not in world.surveys:
            continue
        surveyed = time[world.surveys[name].runs(time)]
        if len(surveyed) and surveyed[-1] + world.surveys[name].every <= time[-1]:
            yield (
                f"the rule follows the index '{name}', which ends in "
                f"{world.history.last_year + 1 + surveyed[-1]}, so later advice has nothing new to go on"
            )
