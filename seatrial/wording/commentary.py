"""The sentences that go with a run's tables, in the terminal and in the report."""

from collections import Counter

from experiments.running.planning.crosstest import CROSS_TEST
from experiments.running.planning.plan import About
from experiments.running.storing.identity import other_code
from experiments.running.storing.manifest import Manifest
from experiments.running.storing.store import RecordStore
from experiments.scoring import reading
from experiments.scoring.certainty import FEW_REPLICATES, Risk
from experiments.scoring.comparisons import clearly_beaten
from experiments.scoring.results import Results
from experiments.scoring.rules import objective_of, rule_groups
from experiments.scoring.scores import RISK
from experiments.scoring.wording import (
    how_many,
    percent,
    risk_with_interval,
    sentence,
    tonnes,
    verdict_sentence,
)
from seatrial.wording import rules as rule_words
from seatrial.wording.league import best_yields, ranking_score, whole_risk, winners
from stockcore.support.display import in_a_sentence

CATCHES_ONLY = (
    "The methods marked * use catches alone, and assume that F is as it was. When the advice cuts the catch, "
    "they see a smaller stock at the same F, and advise another cut. Working groups took the level of F from "
    "surveys or effort instead, as the -tuned forms do."
)
FIXED_HISTORY = (
    "Every replicate has the same fixed history, so a bias includes that history's luck (see --redraw)."
)
REDRAWN_HISTORIES = (
    "Each replicate's history is redrawn from the fitted model's own process, and may go far from the real "
    "one. A few large stocks can then decide the forecast error and the TAC bias, so see the median_bias of "
    "catch_forecast and tac in scores.csv too."
)
_FIRST_FORMAT = (
    "This run was stored by release 0.1.0, and keeps that release's risk. It leaves out the SSB after the "
    "last "
    "TAC and, for a stock that spawns on 1 January, counts the SSB before the first. Run it again to "
    "correct that."
)


def stock(results: Results) -> str | None:
    """Its name, or theirs, if every scenario's is known."""
    names = list(
        dict.fromkeys(reading.about(results, scenario).stock or "" for scenario in results.scenarios)
    )
    return in_a_sentence(names) if all(names) else None


def design(results: Results) -> str:
    manifest = Manifest(results.manifest)
    name = stock(results)
    loop = f"managed for {how_many(manifest.years, 'year')}" if manifest.years else "assessed once"
    groups = rule_groups(results)
    scenarios = how_many(len(results.scenarios) - sum(len(group) - 1 for group in groups), "scenario")
    if groups:
        scenarios += f", under {'up to ' * (len(set(map(len, groups))) > 1)}{max(map(len, groups))} rules"
    return (
        f"This run tests {how_many(len(results.methods), 'method')} on {name or 'a stock'} in "
        f"{scenarios}, with {how_many(manifest.replicates, 'replicate')}, "
        f"each {loop}.{_histories(results)}"
    )


def _histories(results: Results) -> str:
    """A sentence on which form of cross-test was run, after a space. Other runs have none."""
    if not is_cross_test(results):
        return ""
    return f" {REDRAWN_HISTORIES if _is_redrawn(results, results.scenarios[0]) else FIXED_HISTORY}"


def _is_redrawn(results: Results, scenario: str) -> bool:
    return bool(Manifest(results.manifest).past(scenario).get("process"))


def cautions(results: Results) -> list[str]:
    manifest = Manifest(results.manifest)
    said = []
    if results.completed < 1:
        said.append(
            f"This run is partial: {results.completed:.1%} of it is done. Run the same command again to "
            "finish it."
        )
    count = manifest.replicates
    if spoilt := [
        m
        for m in results.methods
        if any(RecordStore(results.folder, s, m).awaits_retry(count) for s in results.scenarios)
    ]:
        said.append(
            f"Some fits of {in_a_sentence(spoilt)} ran out of time, or failed through what may be a fault "
            "of the machine. They count as failed for now. The same command tries them again, with any "
            "higher --time-limit."
        )
    if not reading.is_first_format(results) and (code := other_code(manifest.versions)):
        said.append(f"This run was computed by {code}. Running it again would compute it afresh.")
    if reading.is_first_format(results) and manifest.years:
        said.append(_FIRST_FORMAT)
    said += _not_counted(results)
    if any(manifest.management(scenario).get("target_harvest_rate") for scenario in results.scenarios):
        given = results.scores.groupby("method")["quantity"].agg(set)
        if relative := [method for method, own in given.items() if "b_bmsy" in own and "biomass" not in own]:
            names = in_a_sentence(relative)
            said.append(f"target_harvest_rate needs a biomass in tonnes, so it did not apply to {names}.")
    pasts = [manifest.past(scenario) for scenario in results.scenarios]
    doubts = [doubt for past in pasts for doubt in past.get("doubts", ())]
    doubts += [
        caution for scenario in results.scenarios for caution in reading.about(results, scenario).cautions
    ]
    said += rule_words.unscored(results) + [f"{sentence(doubt)}." for doubt in dict.fromkeys(doubts)]
    if count < FEW_REPLICATES:
        said.append(
            f"With only {how_many(count, 'replicate')}, the Monte Carlo errors are rough, and often too "
            f"small. Use at least {FEW_REPLICATES} before you rely on a score."
        )
    return said


def _not_counted(results: Results) -> list[str]:
    """On each scenario that repeats `control`, for all methods or for some.

    The cells of a grid share a sentence, if it is true of them all.
    """
    by_name: dict[str, dict[str, About]] = {}
    for label in results.scenarios:
        by_name.setdefault(reading.base_name(results, label), {})[label] = reading.about(results, label)
    said: list[str] = []
    for name, abouts in by_name.items():
        shared = {_why_not_counted(name, about) for about in abouts.values()}
        said += shared if len(shared) == 1 else [_why_not_counted(*each) for each in abouts.items()]
    return list(filter(None, said))


def _why_not_counted(scenario: str, about: About) -> str:
    if about.unfelt_by:
        methods = in_a_sentence(about.unfelt_by)
        return (
            f"{methods} cannot feel {scenario}. The scores there are those of control, and are not counted."
        )
    if about.no_effect:
        return f"{scenario} changes nothing on this stock. It only repeats control, so it is not counted."
    return ""


def is_cross_test(results: Results) -> bool:
    return Manifest(results.manifest).name.startswith(CROSS_TEST)


def scenario_title(results: Results, scenario: str) -> str:
    """In a cross-test, a scenario has the name of the method whose fit is its truth."""
    if is_cross_test(results) and _is_redrawn(results, scenario):
        return f"truth: {reading.about(results, scenario).summary}"
    if is_cross_test(results):
        return f"truth: the fit of {scenario}"
    return ": ".join(filter(None, [scenario, reading.about(results, scenario).summary]))


def failures(results: Results, scenario: str) -> list[str]:
    return [
        f"{method} failed {percent(rate)} of its fits, so it is not ranked. The commonest reason: {reason}"
        for method, (rate, reason) in reading.failed(results, scenario).items()
    ]


def key(results: Results) -> list[str]:
    """What the columns mean."""
    if reading.is_first_format(results):
        said = [
            "A bias is the median of estimate / truth - 1. The forecast is of the catch two years past the "
            "data."
        ]
    else:
        said = [
            "The bias of SSB and recruits is the median of estimate / truth - 1. A relative one first "
            "divides each by "
            "the mean of its own series, so that a mere change of scale does not count.",
            "Fbar bias, forecast error and TAC bias are summed errors over the summed truth, which a "
            "closure cannot "
            "blow up. The TAC is set against the one that perfect knowledge would have advised.",
            "The forecast is the one that sets the TAC: the status-quo catch two years past the data."
            + _own_forecasts(results),
        ]
    if (results.scores["quantity"] == "biomass_relative").any():
        said.append(
            "A method that gives a biomass aims at its own Fmsy, or at its mean harvest rate if it has "
            "none, and not "
            "at the rule's target F. Its TAC is set against that at the true Fmsy."
        )
    return [*said, risk(results)] if results.blim else said


def _own_forecasts(results: Results) -> str:
    errors = results.scores.query("measure == 'pooled_error'")
    by_forecast = [
        errors[errors["quantity"] == name].set_index(["scenario", "method"])["value"]
        for name in ("catch_forecast", "tac_forecast")
    ]
    differs = (by_forecast[0] - by_forecast[1]).abs() > 0
    methods = [
        method for method in results.methods if method in differs[differs].index.get_level_values("method")
    ]
    if not methods:
        return ""
    return f" scores.csv has the own forecast of {in_a_sentence(methods)} too, as catch_forecast."


def risk(results: Results) -> str:
    by_blim: dict[str, list[str]] = {}
    for scenario, blim in results.blim.items():
        by_blim.setdefault(tonnes(blim), []).append(scenario)
    each = [
        f"{blim} t" + f" in {in_a_sentence(scenarios)}" * (len(by_blim) > 1)
        for blim, scenarios in by_blim.items()
    ]
    said = f"Risk is the chance that SSB is below Blim in the worst year. Blim is {'; '.join(each)}."
    counts = [
        Manifest(results.manifest).replicates,
        *results.risks["n"],
    ]  # a partial run has fewer than planned
    none_below = Risk(0.0, min(counts))
    if none_below.verdict(objective_of(results)[0].risk) == "safe":
        return said
    replicates = how_many(none_below.replicates, "replicate")
    return f"{said} With {replicates}, a risk that is given as 0% could be {percent(none_below.high)}."


def answer(results: Results) -> str:
    """The headline."""
    if on_rules := rule_words.answer(results):
        return on_rules
    return _by_yield(results) or _by_accuracy(results)


def _has_other_kinds(results: Results) -> bool:
    """Whether any estimator gives a biomass or only a TAC."""
    scores = results.scores[results.scores["method"].isin(reading.estimators(results))]
    given = scores.groupby("method")["quantity"].agg(set)
    return any("biomass_relative" in own or ("tac" in own and "tac_forecast" not in own) for own in given)


def _by_yield(results: Results) -> str | None:
    """Methods of different kinds have no error in common, and meet only on yield and risk."""
    if (
        len(reading.estimators(results)) < 2
        or not _has_other_kinds(results)
        or not (best := best_yields(results))
    ):
        return None
    start = f"At an estimated risk of at most {100 * objective_of(results)[0].risk:g}%"
    if len(best) == 1:
        ((scenario, row),) = best.items()
        if row is None:
            return f"{start}, there is no method to choose."
        judged = whole_risk(results, scenario, str(row.name))
        return (
            f"{start}, {row.name} had the highest yield: {tonnes(row['yield'])} t a "
            f"year.{_close_yields(results, scenario, str(row.name))} Its risk is "
            f"{risk_with_interval(judged['risk'], judged)}. {verdict_sentence(judged)}"
        )
    counts = Counter(
        "there was no method to choose" if row is None else f"{row.name} had the highest yield"
        for row in best.values()
    )
    return (
        f"{start}, {in_a_sentence([f'{said} in {count}' for said, count in counts.most_common()])} of the "
        f"{len(best)} scenarios."
    )


def _close_yields(results: Results, scenario: str, best: str) -> str:
    scores = reading.sound_scores(results)
    risks = scores[(scores["scenario"] == scenario) & (scores["measure"] == RISK[1])]
    safe = set(risks.loc[risks["value"] <= objective_of(results)[0].risk, "method"])
    differences = results.differences.query("scenario == @scenario and measure == 'yield'")
    close = safe - {best} - clearly_beaten(differences, best, higher_is_better=True)
    named = [method for method in reading.estimators(results) if method in close]
    return f" It was not clearly ahead of {in_a_sentence(named)}." if named else ""


def _by_accuracy(results: Results) -> str:
    table, contenders = winners(results), reading.estimators(results)
    if table.empty:
        return "No estimator can be ranked in this run."
    if len(contenders) == 1:
        return f"{contenders[0]} is the only estimator in this run."
    scores = reading.sound_scores(results).set_index(["quantity", "measure"]).loc[[ranking_score(results)]]
    ranked = scores[scores["method"].isin(contenders)].groupby("scenario")["method"].size()
    alone, table = table[table["scenario"].map(ranked) < 2], table[table["scenario"].map(ranked) > 1]
    if table.empty:
        names = list(dict.fromkeys(alone["best"]))
        if len(names) == 1:
            return f"{names[0]} is the only estimator that could be ranked."
        return "No scenario has two estimators that could be ranked."
    did = "estimated SSB" if ranking_score(results)[0] == "ssb" else "forecast the catch"
    where = f"For {name}" if (name := stock(results)) else "In this run"
    if len(table) == 1:
        where += f", under {table['scenario'].iloc[0]}" * (not alone.empty)
        best, tied = table.iloc[0][["best", "not clearly worse"]]
        lead = (
            "It was clearly ahead of every other method that was ranked"
            if tied == "none"
            else f"It was not clearly ahead of {in_a_sentence(tied.split(', '))}"
        )
        return f"{where}, {best} {did} most accurately. {lead}."
    (first, count), *others = Counter(table["best"]).most_common()
    scenarios = "every scenario" if count == len(table) else f"{count} of the {len(table)} scenarios"
    scenarios += " with two methods to rank" * (not alone.empty)
    wins = in_a_sentence(
        [f"{first} {did} most accurately in {scenarios}", *(f"{method} in {n}" for method, n in others)]
    )
    clear = list(table.loc[table["not clearly worse"] == "none", "scenario"])
    if not clear:
        return f"{where}, {wins}. No winner was clearly ahead of all the rest."
    places = in_a_sentence(clear) if len(clear) <= 3 else f"{len(clear)} of them"
    return f"{where}, {wins}. The best method was clearly ahead of all the rest in {places}."
