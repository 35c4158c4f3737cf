"""The settings that an experiment gives, and that do nothing in it.

Those of the world are found by trial, so a new one needs no entry here. A limit or a threshold of management
may only wait for its year, so those are listed, each with the condition that puts it out of use.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from experiments.advice.rules import CATCH_RULES, RULES, is_built_in
from experiments.advice.settings import ForecastSettings, Management
from experiments.loop.case import Case
from experiments.loop.yardsticks import YARDSTICKS, catch_rule_of
from experiments.methods import Method
from experiments.running.planning.effect import Trial
from experiments.running.planning.plan import Resolved
from stockcore.support.display import in_a_sentence
from stockcore.support.errors import InputError, InputWarning
from stockcore.support.settings import undone

MOST_TRIED = 30  # cases. A setting that does nothing in so many is left unjudged if there are more
_FOUND_BY_TRIAL = "management.assessment_time"  # which bears only on the data


class _Idle(NamedTuple):
    """Settings that do nothing in a case where `applies` holds: these `keys`, and any under them."""

    keys: tuple[str, ...]
    applies: Callable[[Case], bool]
    because: str
    does: str = "does nothing"


def _of_management(
    names: str, applies: Callable[[Management], object], because: str, does: str = "does nothing"
) -> _Idle:
    """A rule on when the keys of management in `names`, separated by spaces, do nothing, and why."""
    keys = tuple(f"management.{name}" for name in names.split())
    return _Idle(keys, lambda case: bool(applies(case.management)), because, does)


def _always(management: Management) -> bool:
    return True


def _rule_lacks(trait: str) -> Callable[[Management], bool]:
    """A test of whether a management's rule is a built-in one without this trait."""
    return lambda management: is_built_in(management.rule) and not getattr(RULES[str(management.rule)], trait)


def _ignores_trigger(management: Management) -> bool:
    """Whether neither the rule nor its banking uses the trigger."""
    stops_banking = management.banking and not management.banking_below_trigger
    return _rule_lacks("uses_trigger")(management) and not stops_banking


def _ignores_target(management: Management) -> bool:
    """Whether nothing uses the target F. A trigger does, since its SSB is forecast at that F."""
    return _rule_lacks("uses_target_f")(management) and _ignores_trigger(management)


def _has_all_its_points(management: Management) -> bool:
    """Whether the rule needs no reference point beyond the numbers that are given."""
    has_target = not isinstance(management.target_f, str) or _ignores_target(management)
    has_trigger = management.trigger_ssb is not None or not management.trigger
    has_blim = management.blim_ssb is not None or not management.blim
    return has_target and ((has_trigger and has_blim) or _ignores_trigger(management))


_FORECAST = " ".join(f"forecast.{key}" for key in ForecastSettings.model_fields)
_HISTORY = ("shape", "f_start", "f_peak", "f", "f_cv", "turns", "relative_to")
_IDLE = (
    _of_management("trigger trigger_ssb trigger_b_bmsy", _ignores_trigger, "the rule has no trigger"),
    _of_management(
        "blim blim_ssb blim_b_bmsy",
        lambda m: _rule_lacks("uses_trigger")(m) or m.rule == "A",
        "the rule has no Blim",
    ),
    _of_management(
        "target_f spr curve target_f_fmsy target_harvest_rate", _ignores_target, "the rule has no target F"
    ),
    _of_management("trigger", lambda m: m.trigger_ssb is not None, "trigger_ssb is set"),
    _of_management("blim", lambda m: m.blim_ssb is not None, "blim_ssb is set"),
    _of_management("spr", lambda m: m.target_f != "spr", "target_f is not spr"),
    _of_management("curve", lambda m: m.target_f != "msy", "target_f is not msy"),
    _of_management("curve", lambda m: m.reference_points == "known", "the true curve is known"),
    _of_management("reference_points", _has_all_its_points, "the rule has no point left to work out"),
    _of_management("rule_settings", lambda m: m.rule not in CATCH_RULES, "the rule has none"),
    _of_management("below_blim", _rule_lacks("needs_blim"), "the rule is not B or C"),
    _of_management("below_blim", lambda m: not is_built_in(m.rule), "the rule is your own"),
    _of_management("banking_below_trigger", lambda m: not m.banking, "banking is 0"),
    _of_management(
        _FORECAST,
        lambda m: m.catch_rule() and _ignores_trigger(m),
        "the rule has no forecast",
        "changes no TAC",
    ),
    _of_management("forecast.recruit_years", lambda m: m.forecast.recruits_from, "recruits_from is set"),
    _of_management(
        "forecast.recruit_years forecast.recruits_from",
        lambda m: m.forecast.recruitment is not None and not m.forecast.draws,
        "the recruitment is given",
    ),
    _of_management(
        "forecast.surveyed_ages forecast.adjust_f",
        lambda m: m.forecast.recruits == "mean",
        "the recruits are not calibrated",
    ),
    _of_management(
        "forecast.intermediate",
        lambda m: m.data_lag + m.management_lag == 1,
        "no year lies between the data and the advice",
    ),
    _of_management("assessment_time", lambda m: not m.management_lag, "advice is given on 1 January"),
    # A trial would find these too, but could not say why.
    _Idle(("biology.blim",), lambda c: c.scenario.biology.blim_ssb is not None, "blim_ssb is set"),
    _Idle(
        ("biology.recruitment.residual_years",),
        lambda c: c.scenario.biology.recruitment.noise == "lognormal",
        "the noise is lognormal",
    ),
    _Idle(
        tuple(f"history.{key}" for key in _HISTORY),
        lambda c: c.scenario.history.past is not None,
        "the history is a real stock's",
    ),
)


def _idle_for(methods: Sequence[Method], years: int) -> Iterator[_Idle]:
    """The rules on which settings these methods, or a run with no TAC, leave idle, when and why.

    A plug-in that declares no traits may give anything.
    """
    kinds = {method.traits.gives for method in methods}

    if "stock" not in kinds:
        keys = f"target_f spr curve trigger trigger_ssb reference_points {_FORECAST}"
        because = "no method gives an Fbar and an SSB"
        if "biomass" in kinds:
            keys = keys.replace("forecast.intermediate", "")
            because += ". For a biomass, set target_f_fmsy and trigger_b_bmsy"
        else:
            keys += " blim blim_ssb below_blim banking_below_trigger"
        yield _of_management(keys, _always, because, "changes no TAC")
    if kinds == {"tac"}:
        yield _of_management("rule_settings", _always, "every method gives its own", "changes no TAC")
    if all(method.description["name"] in YARDSTICKS for method in methods):
        because = "a yardstick's own numbers are not replaced from the surveys"
        yield _of_management("forecast.surveyed_ages forecast.adjust_f", _always, because)
    of_tac = (method.build() for method in methods if method.traits.gives == "tac")
    if not any(map(catch_rule_of, of_tac)):
        yield _of_management("index", lambda m: m.catch_rule() is None, "the rule follows no index")
    if "biomass" not in kinds and not any("code" in method.description for method in methods):
        keys = "target_f_fmsy trigger_b_bmsy blim_b_bmsy target_harvest_rate"
        yield _of_management(keys, _always, "no method gives a biomass")
    if all(method.traits.needs != "lengths" for method in methods):
        because = "the weights at age are given, and no lengths are sampled"
        yield _Idle(("biology.growth",), _growth_is_idle, because)
    if not years:
        because = "no year has a TAC"
        yield _of_management("risk_after banking banking_below_trigger interval", _always, because)
        keys = "implementation_bias implementation_cv"
        yield _of_management(keys, lambda m: m.last_tac is None or not m.management_lag, because)


def _growth_is_idle(case: Case) -> bool:
    """Whether the growth curve is unused, since weights at age are given and no lengths are sampled."""
    world, rule = case.scenario, case.management.catch_rule()
    sampled = world.analyst.ages_from != "readings" or (rule and rule.traits.needs == "lengths")
    return world.biology.stock_wt is not None and not sampled


def idle_settings(cases: Sequence[Resolved], trial: Trial, years: int) -> list[str]:
    """A sentence on each setting that does nothing in any of the cases that it was given for."""
    written = list(dict.fromkeys(key for each in cases for key in each.written))
    by_key: dict[str, str] = {}
    for idle in (*_IDLE, *_idle_for(list(trial.methods.values()), years)):
        for key in idle.keys:
            under = {name for name in written if _is_under(name, key)}
            given = [each.case for each in cases if under & each.written.keys()]
            if given and all(map(idle.applies, given)):
                by_key.setdefault(key, f"the setting {key} {idle.does}, since {idle.because}")
    rest = [
        key
        for key in written
        if (key == _FOUND_BY_TRIAL or key.partition(".")[0] != "management")
        and not any(_is_under(key, known) for known in by_key)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # about worlds that the user did not ask for
        return [*by_key.values(), *_found_by_trial(rest, cases, trial)]


def _is_under(key: str, parent: str) -> bool:
    """Whether a dotted key is `parent`, or one within it."""
    return f"{key}.".startswith(f"{parent}.")


def _found_by_trial(keys: list[str], cases: Sequence[Resolved], trial: Trial) -> Iterator[str]:
    """A sentence on each group of these settings that trial runs show to do nothing.

    Each key is tried alone in short runs. Those that no run brings out are then tried at length.
    """
    cases = list({each.point.kind: each for each in cases}.values())
    suspects: dict[tuple[str, ...], list[str]] = {}
    for key in keys:
        unfelt = _unfelt_by([key], cases, trial, thorough=False)
        if len(unfelt) < len(trial.methods):
            # Where other methods feel it, only a stand-in for them would be expected to.
            unfelt = [label for label in unfelt if trial.methods[label].description["name"] == "shortcut"]
        if unfelt:
            suspects.setdefault(tuple(unfelt), []).append(key)
    for labels, suspected in suspects.items():
        where = "in this experiment" if len(labels) == len(trial.methods) else f"for {in_a_sentence(labels)}"
        for group in _idle_groups(suspected, labels, cases, trial):
            named = in_a_sentence(group)
            subject = f"the setting {named} does" if len(group) == 1 else f"the settings {named} do"
            yield f"{subject} nothing {where}, {_because(group, labels, cases, trial)}"


def _idle_groups(
    keys: list[str], labels: Sequence[str], cases: Sequence[Resolved], trial: Trial
) -> list[list[str]]:
    """The groups of these keys that could each be left out whole, unfelt by the methods in `labels`.

    One key may be idle only while another is set.
    """

    def are_idle(group: list[str]) -> bool:
        """Whether all these keys could be left out together, unfelt by the methods in `labels`."""
        return set(labels) <= set(_unfelt_by(group, cases, trial))

    if are_idle(keys):
        return [keys]
    alone = [key for key in keys if are_idle([key])] if len(keys) > 1 else []
    if 1 < len(alone) < len(keys) and are_idle(alone):
        return [alone]
    return [[key] for key in alone]


def _because(keys: list[str], labels: Sequence[str], cases: Sequence[Resolved], trial: Trial) -> str:
    """The clause, starting "since", that says why these settings do nothing for these methods."""
    if any(trial.changes_data(*pair) for pair in _pairs(keys, cases)):
        return f"since {in_a_sentence(labels)} cannot feel that change in the data"
    return "since neither the truth nor the data change"


def _unfelt_by(keys: list[str], cases: Sequence[Resolved], trial: Trial, thorough: bool = True) -> list[str]:
    """The labels of the methods that would have the same records without these settings, in every case.

    It is empty too where that cannot be judged.
    """
    unfelt = list(trial.methods)
    tried = 0
    try:
        for tried, (case, without) in enumerate(_pairs(keys, cases), 1):
            unfelt = trial.unfelt_by(case, without, unfelt, thorough)
            if not unfelt or tried > MOST_TRIED:
                return []
    except InputError:  # the world cannot do without them
        return []
    return unfelt if tried else []


def _pairs(keys: list[str], cases: Sequence[Resolved]) -> Iterator[tuple[Case, Case]]:
    """Each case that these settings change, with what it would be without them."""
    for each in cases:
        without = each.case
        for key in keys:
            if key in each.written:
                without = _without(without, key, each.written)
        if without != each.case:
            yield each.case, without


def _without(case: Case, key: str, written: Mapping[str, object]) -> Case:
    """The case as it would be if this dotted key had not been set."""
    if key == _FOUND_BY_TRIAL:
        usual = {"assessment_time": Management().assessment_time}
        return replace(case, management=case.management.model_copy(update=usual))
    return replace(case, scenario=undone(case.scenario, written[key], key))
