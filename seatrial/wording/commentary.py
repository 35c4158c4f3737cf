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
    "last TAC and, for a stock that spawns on 1 January, counts the SSB before the first. Run it again to "
    "correct that."
)


def stock(results: Results) -> str | None:
    """The names of a run's stocks, in a phrase. None unless every scenario's is known."""
    names = list(
        dict.fromkeys(reading.about(results, scenario).stock or "" for scenario in results.scenarios)
    )
    return in_a_sentence(names) if all(names) else None


def design(results: Results) -> str:
    """A sentence on what a run tested: its methods, stock, scenarios, rules, replicates and years."""
    manifest = Manifest(results.manifest)
    name = stock(results)
    loop = f"managed for {how_many(manifest.years, 'year')}" if manifest.years else "assessed once"
    rule_counts = [len(group) for group in rule_groups(results)]
    # Scenarios that differ only in their rule count as one.
    scenarios = how_many(len(results.scenarios) - sum(count - 1 for count in rule_counts), "scenario")
    if rule_counts:
        up_to = "up to " if len(set(rule_counts)) > 1 else ""
        scenarios += f", under {up_to}{max(rule_counts)} rules"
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
    """Whether each replicate of a scenario has its history drawn afresh from a fitted model's process."""
    return bool(Manifest(results.manifest).past(scenario).get("process"))


def cautions(results: Results) -> list[str]:
    """The warnings to read before relying on a run's scores, each in whole sentences."""
    return [
        *_unfinished(results),
        *_out_of_date(results),
        *_not_counted(results),
        *_harvest_rate_unused(results),
        *rule_words.unscored(results),
        *_scenario_warnings(results),
        *_few_replicates(results),
    ]


def _unfinished(results: Results) -> list[str]:
    """Warnings if the run is partial, or has failed fits that the same command would try again."""
    sentences = []
    if results.completed < 1:
        sentences.append(
            f"This run is partial: {results.completed:.1%} of it is done. Run the same command again to "
            "finish it."
        )
    replicates = Manifest(results.manifest).replicates
    to_retry = []
    for method in results.methods:
        stores = (RecordStore(results.folder, scenario, method) for scenario in results.scenarios)
        if any(store.awaits_retry(replicates) for store in stores):
            to_retry.append(method)
    if to_retry:
        sentences.append(
            f"Some fits of {in_a_sentence(to_retry)} ran out of time, or failed through what may be a fault "
            "of the machine. They count as failed for now. The same command tries them again, with any "
            "higher --time-limit."
        )
    return sentences


def _out_of_date(results: Results) -> list[str]:
    """A warning, in a list, if the run was computed by other code than this. Otherwise the list is empty.

    A run in the first format gets one only if it has managed years.
    """
    manifest = Manifest(results.manifest)
    if reading.is_first_format(results):
        return [_FIRST_FORMAT] if manifest.years else []
    if code := other_code(manifest.versions):
        return [f"This run was computed by {code}. Running it again would compute it afresh."]
    return []


def _harvest_rate_unused(results: Results) -> list[str]:
    """A warning, in a list, if `target_harvest_rate` is set and some method's biomass is only relative."""
    manifest = Manifest(results.manifest)
    if not any(manifest.management(scenario).get("target_harvest_rate") for scenario in results.scenarios):
        return []
    quantities = results.scores.groupby("method")["quantity"].agg(set)
    relative = [name for name, given in quantities.items() if "b_bmsy" in given and "biomass" not in given]
    if not relative:
        return []
    names = in_a_sentence(relative)
    return [f"target_harvest_rate needs a biomass in tonnes, so it did not apply to {names}."]


def _scenario_warnings(results: Results) -> list[str]:
    """The warnings from conditioning the stocks and from planning the scenarios, each once, as sentences."""
    manifest = Manifest(results.manifest)
    warnings: list[str] = []
    for scenario in results.scenarios:
        warnings += manifest.past(scenario).get("doubts", ())
    for scenario in results.scenarios:
        warnings += reading.about(results, scenario).cautions
    return [f"{sentence(warning)}." for warning in dict.fromkeys(warnings)]


def _few_replicates(results: Results) -> list[str]:
    """A warning, in a list, if the replicates are too few for good Monte Carlo errors."""
    count = Manifest(results.manifest).replicates
    if count >= FEW_REPLICATES:
        return []
    return [
        f"With only {how_many(count, 'replicate')}, the Monte Carlo errors are rough, and often too "
        f"small. Use at least {FEW_REPLICATES} before you rely on a score."
    ]


def _not_counted(results: Results) -> list[str]:
    """A warning for each scenario that repeats `control`, for all methods or for some.

    The cells of a grid share a sentence, if it is true of them all.
    """
    by_name: dict[str, dict[str, About]] = {}
    for label in results.scenarios:
        by_name.setdefault(reading.base_name(results, label), {})[label] = reading.about(results, label)
    sentences: list[str] = []
    for name, abouts in by_name.items():
        shared = {_why_not_counted(name, about) for about in abouts.values()}
        if len(shared) == 1:
            sentences += shared
        else:
            sentences += [_why_not_counted(label, about) for label, about in abouts.items()]
    return list(filter(None, sentences))


def _why_not_counted(scenario: str, about: About) -> str:
    """Two sentences on why a scenario's scores are not counted, or "" if they all are."""
    if about.unfelt_by:
        methods = in_a_sentence(about.unfelt_by)
        return (
            f"{methods} cannot feel {scenario}. The scores there are those of control, and are not counted."
        )
    if about.no_effect:
        return f"{scenario} changes nothing on this stock. It only repeats control, so it is not counted."
    return ""


def is_cross_test(results: Results) -> bool:
    """Whether the run's name marks it as a cross-test, in which each method's fit is a truth for all."""
    return Manifest(results.manifest).name.startswith(CROSS_TEST)


def scenario_title(results: Results, scenario: str) -> str:
    """The heading of a scenario's scores: its label and its summary or, in a cross-test, its truth.

    In a cross-test, a scenario has the name of the method whose fit is its truth.
    """
    if is_cross_test(results) and _is_redrawn(results, scenario):
        return f"truth: {reading.about(results, scenario).summary}"
    if is_cross_test(results):
        return f"truth: the fit of {scenario}"
    return ": ".join(filter(None, [scenario, reading.about(results, scenario).summary]))


def failures(results: Results, scenario: str) -> list[str]:
    """For each method that failed most of its fits in a scenario, a message with the rate and reason."""
    return [
        f"{method} failed {percent(rate)} of its fits, so it is not ranked. The commonest reason: {reason}"
        for method, (rate, reason) in reading.failed(results, scenario).items()
    ]


def key(results: Results) -> list[str]:
    """The paragraphs that say what the columns of a run's tables of scores mean."""
    if reading.is_first_format(results):
        paragraphs = [
            "A bias is the median of estimate / truth - 1. "
            "The forecast is of the catch two years past the data."
        ]
    else:
        paragraphs = [
            "The bias of SSB and recruits is the median of estimate / truth - 1. A relative one first "
            "divides each by the mean of its own series, so that a mere change of scale does not count.",
            "Fbar bias, forecast error and TAC bias are summed errors over the summed truth, which a closure "
            "cannot blow up. The TAC is set against the one that perfect knowledge would have advised.",
            "The forecast is the one that sets the TAC: the status-quo catch two years past the data."
            + _own_forecasts(results),
        ]
    if (results.scores["quantity"] == "biomass_relative").any():
        paragraphs.append(
            "A method that gives a biomass aims at its own Fmsy, or at its mean harvest rate if it has "
            "none, and not at the rule's target F. Its TAC is set against that at the true Fmsy."
        )
    if results.blim:
        paragraphs.append(risk(results))
    return paragraphs


def _own_forecasts(results: Results) -> str:
    """A sentence, after a space, that names the methods whose own forecast is not the TAC's. Or else ""."""
    errors = results.scores.query("measure == 'pooled_error'")
    method_error, tac_error = (
        errors[errors["quantity"] == name].set_index(["scenario", "method"])["value"]
        for name in ("catch_forecast", "tac_forecast")
    )
    differs = (method_error - tac_error).abs() > 0
    differing = differs[differs].index.get_level_values("method")
    methods = [method for method in results.methods if method in differing]
    if not methods:
        return ""
    return f" scores.csv has the own forecast of {in_a_sentence(methods)} too, as catch_forecast."


def risk(results: Results) -> str:
    """A paragraph on what risk means, what Blim is and, with few replicates, how high a risk of 0% may be."""
    by_blim: dict[str, list[str]] = {}
    for scenario, blim in results.blim.items():
        by_blim.setdefault(tonnes(blim), []).append(scenario)
    blims = [
        f"{blim} t in {in_a_sentence(scenarios)}" if len(by_blim) > 1 else f"{blim} t"
        for blim, scenarios in by_blim.items()
    ]
    meaning = f"Risk is the chance that SSB is below Blim in the worst year. Blim is {'; '.join(blims)}."
    planned = Manifest(results.manifest).replicates
    none_below = Risk(0.0, min([planned, *results.risks["n"]]))  # a partial run has fewer than planned
    if none_below.verdict(objective_of(results)[0].risk) == "safe":
        return meaning
    replicates = how_many(none_below.replicates, "replicate")
    return f"{meaning} With {replicates}, a risk that is given as 0% could be {percent(none_below.high)}."


def answer(results: Results) -> str:
    """A run's headline: the best harvest rule if it compares rules, and otherwise the best method."""
    if on_rules := rule_words.answer(results):
        return on_rules
    return _by_yield(results) or _by_accuracy(results)


def _has_other_kinds(results: Results) -> bool:
    """Whether any estimator gives a biomass or only a TAC."""
    scores = results.scores[results.scores["method"].isin(reading.estimators(results))]
    quantities = scores.groupby("method")["quantity"].agg(set)
    gives_biomass = any("biomass_relative" in given for given in quantities)
    gives_only_tac = any("tac" in given and "tac_forecast" not in given for given in quantities)
    return gives_biomass or gives_only_tac


def _by_yield(results: Results) -> str | None:
    """The headline on which estimator had the highest yield at an acceptable risk.

    Methods of different kinds have no error in common, and meet only on yield and risk. It is None unless
    the run has such methods, and has a risk to judge them by.
    """
    if len(reading.estimators(results)) < 2 or not _has_other_kinds(results):
        return None
    best = best_yields(results)
    if not best:
        return None
    start = f"At an estimated risk of at most {100 * objective_of(results)[0].risk:g}%"
    if len(best) == 1:
        ((scenario, row),) = best.items()
        if row is None:
            return f"{start}, there is no method to choose."
        method = str(row.name)
        judged = whole_risk(results, scenario, method)
        return (
            f"{start}, {method} had the highest yield: {tonnes(row['yield'])} t a year."
            f"{_close_yields(results, scenario, method)} "
            f"Its risk is {risk_with_interval(judged['risk'], judged)}. {verdict_sentence(judged)}"
        )
    counts = Counter(
        "there was no method to choose" if row is None else f"{row.name} had the highest yield"
        for row in best.values()
    )
    outcomes = in_a_sentence([f"{outcome} in {count}" for outcome, count in counts.most_common()])
    return f"{start}, {outcomes} of the {len(best)} scenarios."


def _close_yields(results: Results, scenario: str, best: str) -> str:
    """A sentence, after a space, naming the estimators whose yield is not clearly below that of `best`.

    Only those within the limit of risk count. With none, it is "".
    """
    scores = reading.sound_scores(results)
    risks = scores[(scores["scenario"] == scenario) & (scores["measure"] == RISK[1])]
    safe = set(risks.loc[risks["value"] <= objective_of(results)[0].risk, "method"])
    differences = results.differences.query("scenario == @scenario and measure == 'yield'")
    close = safe - {best} - clearly_beaten(differences, best, higher_is_better=True)
    named = [method for method in reading.estimators(results) if method in close]
    return f" It was not clearly ahead of {in_a_sentence(named)}." if named else ""


def _by_accuracy(results: Results) -> str:
    """The headline on which estimator had the least error and how clearly, or that too few can be ranked."""
    table = winners(results)
    contenders = reading.estimators(results)
    if table.empty:
        return "No estimator can be ranked in this run."
    if len(contenders) == 1:
        return f"{contenders[0]} is the only estimator in this run."
    scores = reading.sound_scores(results).set_index(["quantity", "measure"]).loc[[ranking_score(results)]]
    ranked = scores[scores["method"].isin(contenders)].groupby("scenario")["method"].size()
    n_ranked = table["scenario"].map(ranked)
    alone = table[n_ranked < 2]
    table = table[n_ranked > 1]
    if table.empty:
        names = list(dict.fromkeys(alone["best"]))
        if len(names) == 1:
            return f"{names[0]} is the only estimator that could be ranked."
        return "No scenario has two estimators that could be ranked."
    did = "estimated SSB" if ranking_score(results)[0] == "ssb" else "forecast the catch"
    name = stock(results)
    where = f"For {name}" if name else "In this run"
    if len(table) == 1:
        if not alone.empty:
            where += f", under {table['scenario'].iloc[0]}"
        best, tied = table.iloc[0][["best", "not clearly worse"]]
        lead = (
            "It was clearly ahead of every other method that was ranked"
            if tied == "none"
            else f"It was not clearly ahead of {in_a_sentence(tied.split(', '))}"
        )
        return f"{where}, {best} {did} most accurately. {lead}."
    (first, count), *others = Counter(table["best"]).most_common()
    scenarios = "every scenario" if count == len(table) else f"{count} of the {len(table)} scenarios"
    if not alone.empty:
        scenarios += " with two methods to rank"
    wins = in_a_sentence(
        [f"{first} {did} most accurately in {scenarios}", *(f"{method} in {n}" for method, n in others)]
    )
    clear = list(table.loc[table["not clearly worse"] == "none", "scenario"])
    if not clear:
        return f"{where}, {wins}. No winner was clearly ahead of all the rest."
    places = in_a_sentence(clear) if len(clear) <= 3 else f"{len(clear)} of them"
    return f"{where}, {wins}. The best method was clearly ahead of all the rest in {places}."
