"""Settings that are valid, but may not do what their author meant."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from estimators.catch_rules.base import CatchRule
from estimators.contract import built_in_form
from experiments.advice.reference_points import USUAL_BLIM
from experiments.advice.rules import RULES
from experiments.loop.case import Case
from experiments.methods import Method
from operating_model.conditions import Conditions
from operating_model.streams import Streams
from operating_model.year_classes import CURVE_KEYS
from stockcore.limits import HIGHEST_F


def cautions_about(case: Case, methods: Mapping[str, Method], years: int) -> list[str]:
    said = [*_curve_not_refitted(case), *_real_surveys_withheld(case), *_no_survey_year(case, methods)]
    said += _of_other_kinds(case, methods)
    has_ssb = any(method.traits.gives not in ("biomass", "tac") for method in methods.values())
    return said + _other_blim(case) if years and has_ssb else said


def _of_other_kinds(case: Case, methods: Mapping[str, Method]) -> Iterator[str]:
    management = case.management
    of_biomass, of_tac = (
        " and ".join(label for label, method in methods.items() if method.traits.gives == kind)
        for kind in ("biomass", "tac")
    )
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


def _other_blim(case: Case) -> list[str]:
    """If the rule has a Blim of its own, and risk is scored against another."""
    world, management = case.scenario, case.management
    if not (management.blim_ssb or (management.blim_ssb is None and management.blim)):
        return []
    unfished = Conditions(world, Streams.first(0), 0).unfished_ssb
    scored, own = world.blim(unfished), management.blim_ssb or management.blim * unfished
    if math.isclose(scored, own, rel_tol=1e-3):
        return []
    given = f"{own:,.0f} t" if management.blim_ssb else f"{management.blim:g} of the unfished SSB"
    return [
        f"the rule's Blim is {given}, but risk is scored against {scored:,.0f} t. To change that, set "
        "biology.blim_ssb under [world]"
    ]


def _curve_not_refitted(case: Case) -> list[str]:
    own, past = case.scenario.biology.recruitment, case.scenario.history.past
    fitted = past.fitted_recruitment if past else None
    if not fitted or [key for key in CURVE_KEYS if getattr(own, key) != getattr(fitted, key)] != ["curve"]:
        return []
    return [
        f"the {own.curve} curve was not fitted: it has the r0 and steepness of the fitted {fitted.curve}. "
        "To fit it, set curve under [stock]"
    ]


def _real_surveys_withheld(case: Case) -> list[str]:
    world, management = case.scenario, case.management
    if world.analyst.past_data != "real" or not (past := world.history.past):
        return []
    meets = management.assessment_time if management.management_lag else -1.0
    late = [
        name
        for name, survey in world.surveys.items()
        if len(past.indices.get(name, ())) > world.history.years
        and survey.result_time(world.biology.spawning_time) > meets
    ]
    return [
        f"the truth was fitted to the real index '{name}' of {world.history.last_year + 1}, but the first "
        "assessment is made before that survey ends. To give it those data, set a later "
        "management.assessment_time"
        for name in late
    ]


def _no_survey_year(case: Case, methods: Mapping[str, Method]) -> list[str]:
    """A user's method may have one, and is not named."""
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


class _Idle(NamedTuple):
    """These keys, and any under them, do nothing in a case where `applies` holds."""

    keys: tuple[str, ...]
    applies: Callable[[Case], bool]
    because: str
    does: str = "does nothing"


def _rule_lacks(trait: str) -> Callable[[Case], bool]:
    def lacks(case: Case) -> bool:
        rule = case.management.rule
        return isinstance(rule, str) and rule in RULES and not getattr(RULES[rule], trait)

    return lacks


_IDLE = (
    _Idle(("management.trigger",), lambda c: c.management.trigger_ssb is not None, "trigger_ssb is set"),
    _Idle(("management.blim",), lambda c: c.management.blim_ssb is not None, "blim_ssb is set"),
    _Idle(("management.spr",), lambda c: c.management.target_f != "spr", "target_f is not spr"),
    _Idle(("management.curve",), lambda c: c.management.target_f != "msy", "target_f is not msy"),
    _Idle(("management.target_f",), _rule_lacks("uses_target_f"), "the rule has no target F"),
    _Idle(("management.rule_settings",), lambda c: c.management.catch_rule() is None, "the rule has none"),
    _Idle(("management.below_blim",), _rule_lacks("needs_blim"), "the rule is not B or C"),
    _Idle(("management.banking_below_trigger",), lambda c: not c.management.banking, "banking is 0"),
    _Idle(
        ("management.forecast.recruit_years",),
        lambda c: c.management.forecast.recruits_from is not None,
        "recruits_from is set",
    ),
    _Idle(
        ("management.forecast.surveyed_ages", "management.forecast.adjust_f"),
        lambda c: c.management.forecast.recruits == "mean",
        "the recruits are not calibrated",
    ),
    _Idle(("biology.blim",), lambda c: c.scenario.biology.blim_ssb is not None, "blim_ssb is set"),
    _Idle(
        ("biology.recruitment.residual_years",),
        lambda c: c.scenario.biology.recruitment.noise == "lognormal",
        "the noise is lognormal",
    ),
    _Idle(
        (
            "history.shape",
            "history.f_start",
            "history.f_peak",
            "history.f",
            "history.f_cv",
            "history.turns",
            "history.relative_to",
        ),
        lambda c: c.scenario.history.past is not None,
        "the history is a real stock's",
    ),
    _Idle(
        ("history.shape", "history.f_start", "history.f_peak"),
        lambda c: bool(c.scenario.history.turns or c.scenario.history.f) and not c.scenario.history.past,
        "history.turns or history.f is set",
    ),
)


def _idle_for(methods: Sequence[Method]) -> Iterator[_Idle]:
    """A plug-in that declares no traits may give anything, and a user's rule may use anything."""
    kinds = {method.traits.gives for method in methods}

    def built_in_rule(case: Case) -> bool:
        return isinstance(case.management.rule, str) and case.management.rule in RULES

    def under(names: str) -> tuple[str, ...]:
        return tuple(f"management.{name}" for name in names.split())

    if kinds <= {"biomass", "tac"}:
        keys = under(
            "target_f spr curve trigger trigger_ssb reference_points" + " blim blim_ssb" * (kinds == {"tac"})
        )
        yield _Idle(
            keys,
            built_in_rule,
            "no method gives an Fbar and an SSB"
            + ". For a biomass, set target_f_fmsy and trigger_b_bmsy" * ("biomass" in kinds),
            "changes no TAC",
        )
    of_tac = (method.build() for method in methods if method.traits.gives == "tac")
    if not any(isinstance(built_in_form(method), CatchRule) for method in of_tac):
        yield _Idle(under("index"), _rule_lacks("uses_index"), "the rule follows no index")
    if "biomass" not in kinds and not any("code" in method.description for method in methods):
        keys = under("target_f_fmsy trigger_b_bmsy blim_b_bmsy target_harvest_rate")
        yield _Idle(keys, built_in_rule, "no method gives a biomass")
    if all(method.traits.needs != "lengths" for method in methods):
        yield _Idle(
            ("biology.growth",), _growth_is_idle, "the weights at age are given, and no lengths are sampled"
        )


def _growth_is_idle(case: Case) -> bool:
    world, rule = case.scenario, case.management.catch_rule()
    sampled = world.analyst.ages_from != "readings" or (rule and rule.traits.needs == "lengths")
    return world.biology.stock_wt is not None and not sampled


def idle_settings(written: Iterable[tuple[Case, Iterable[str]]], methods: Sequence[Method]) -> list[str]:
    """From each case with the dotted keys that were set for it: those that do nothing in any of them."""
    cases, said = [(case, [f"{key}." for key in keys]) for case, keys in written], []
    for idle in (*_IDLE, *_idle_for(methods)):
        for key in idle.keys:
            given = [case for case, keys in cases if any(own.startswith(f"{key}.") for own in keys)]
            if given and all(map(idle.applies, given)):
                said.append(f"the setting {key} {idle.does}, since {idle.because}")
    return said
