from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from estimators import CHR, RB, RFB, TwoOverThree
from stockcore import AgelessData, Index, Lengths, PastAdvice, read_ageless
from tests.support import FAULTS, SHARED, needs_shared

PLAICE, YEARS = SHARED / "reference/category-3-plaice", np.arange(2015, 2022)


def published(example):
    return pd.read_csv(PLAICE / "expected.csv").query("example == @example").set_index("quantity")["value"]


@needs_shared
def test_the_advice_of_2022_on_plaice(cli, tmp_path):
    (tmp_path / "rfb.toml").write_text('[method]\nname = "rfb"\nk = 0.11\nreference_length = 344.25')
    result = cli("assess", PLAICE / "series_2022.csv", "--settings", "rfb.toml", "--out", "out")
    assert "The advice is 1,219 tonnes." in result.output
    rfb, data = (
        pd.read_csv("out/parameters.csv", index_col="parameter")["value"],
        read_ageless(PLAICE / "series_2022.csv"),
    )
    rb, chr_, known = (
        RB().fit(data).parameters,
        CHR(reference_length=330).fit(data).parameters,
        published(2022),
    )
    names = ["previous_advice", "r", "index_trigger", "b", "lc", "mean_length_2021", "f"]
    assert rfb[["last advice", "r", "trigger", "b", "lc", "mean length", "f"]].tolist() == pytest.approx(
        known[names].tolist(), rel=2e-7
    )
    assert chr_["harvest rate"] == pytest.approx(known["chr_harvest_rate"], rel=1e-12)
    for name, steps in {"rfb": rfb, "rb": rb, "chr": chr_}.items():
        assert round(steps["before limits"]) == known[f"{name}_before_limit"]
        assert steps["advice"] == pytest.approx(known["advice_all_three_rules"])
    assert (
        RFB(k=0.11, lc=264, l_inf=585).fit(data).parameters["reference length"] == known["reference_length"]
    )


@needs_shared
def test_the_advice_of_2024_with_half_the_discards_surviving():
    rule = CHR(
        index_years=2,
        harvest_years=(2003, 2023),
        multiplier=0.66,
        trigger_factor=3.7,
        discard_survival=0.5,
        discards_from=2012,
    )
    steps, known = rule.fit(read_ageless(PLAICE / "series_2024.csv")).parameters, published(2024)
    found = [
        steps["last dead advice"],
        steps["index"],
        steps["harvest rate"] * steps["m"],
        steps["b"],
        steps["advice"],
    ]
    assert found == pytest.approx(known.drop("discard_percent").tolist(), rel=1e-9)
    assert round(100 * steps["share discarded"], 5) == known["discard_percent"]


def stock(index, **fields):
    lengths = Lengths(
        years=YEARS, classes=[10, 20, 30, 40], numbers=np.tile([1, 6, 10, 4], (7, 1)), l_inf=60, k=0.25
    )
    index = Index(name="survey", years=YEARS, values=index)
    usual = {
        "years": YEARS,
        "catch": np.full(7, 80.0),
        "indices": [index],
        "lengths": lengths,
        "advice": PastAdvice(100.0),
    }
    return AgelessData(**usual | fields)


def test_the_rules_by_hand():
    """Lc is 20, the mean length 29, and the reference length 30."""
    rising, falling = stock([1, 2, 2, 2, 2, 4, 4]), stock([2, 4, 4, 4, 4, 2, 2])
    assert RFB(max_increase=None).fit(rising).tac == pytest.approx(100 * 2 * 29 / 30 * 0.9)
    assert RFB(from_catch=True, k=0.1).fit(rising).parameters["before limits"] == pytest.approx(
        80 * 2 * 29 / 30 * 0.95
    )
    assert RFB().fit(rising).tac == pytest.approx(120)
    assert RB().fit(falling).tac == pytest.approx(100 * 0.5 * (2 / 2.8) * 0.5)  # below the trigger, no limit
    assert TwoOverThree().fit(falling).tac == pytest.approx(80 * 0.8)
    assert TwoOverThree(buffer_within_limits=True).fit(falling).tac == pytest.approx(80)
    assert TwoOverThree(lag=1, buffer=1, max_increase=None).fit(rising).tac == pytest.approx(150)


def test_the_trigger_stays_as_it_was_at_the_first_advice():
    data = stock([2, 4, 4, 4, 4, 2, 1], advice=PastAdvice(100.0, first_data_year=2019))
    assert RB().fit(data).parameters["trigger"] == pytest.approx(2.8)
    assert RB().fit(replace(data, advice=None)).parameters["trigger"] == pytest.approx(1.4)


def test_a_rule_says_what_it_lacks():
    data = stock([1, 2, np.nan, np.nan, np.nan, 4, 4])
    assert "fewer than five" in RB().fit(data).message
    assert "lengths" in RFB().fit(replace(data, lengths=None)).message
    assert "unknown index" in RB(index="cpue").fit(data).message
    assert "mean length above" in CHR().fit(data).message


def test_a_zero_in_the_index_does_not_switch_off_the_safeguard():
    fit = RB().fit(stock([4, 0, 4, 4, 4, 2, 2]))
    assert fit.parameters["b"] == pytest.approx(1 / 1.4) and "lowest value above zero" in fit.notes[0]
    assert RB().fit(stock([4, 4, 4, 4, 4, 2, 0])).tac == 0


def test_a_lag_withholds_its_years_from_the_trigger_and_from_lc():
    data = stock([4, 4, 4, 4, 4, 2, 2])
    numbers = np.vstack([data.lengths.numbers[:-1], [500, 0, 0, 0]])
    other = stock([4, 4, 4, 4, 4, 2, 1], lengths=replace(data.lengths, numbers=numbers))
    assert RFB(lag=1).fit(data).parameters == RFB(lag=1).fit(other).parameters != RFB().fit(other).parameters


def test_lengths_in_two_units_are_caught():
    data = stock([4, 4, 4, 4, 4, 2, 2])
    assert "not below l_inf" in RFB(lc=300).fit(data).message
    assert "in one unit" in " ".join(RFB(l_inf=600).fit(data).notes)


def steps_with_a_gap(cli, series, name):
    """The steps of a rule's calculation, and what the command says."""
    settings = ("--settings", FAULTS / "rule-index-gap/settings.toml")
    said = cli("assess", series, *settings, "--method", name, "--retro", 0, "--out", "out").output
    return pd.read_csv("out/parameters.csv", index_col="parameter")["value"], " ".join(said.split())


@pytest.mark.parametrize("name", ["rfb", "rb", "2-over-3"])
def test_a_year_that_the_index_lacks_is_left_out_of_its_mean_and_named(cli, unrendered, name):
    steps, said = steps_with_a_gap(cli, FAULTS / "rule-index-gap/series.csv", name)
    assert steps["r"] == pytest.approx(10 / np.mean([10, 11, 12]))
    assert "has no value in 2022" in said
    if name == "rfb":
        assert steps["advice"] == pytest.approx(454.5, abs=0.05)


def test_a_gap_in_the_older_window_brings_no_earlier_year_in(cli, unrendered):
    series = pd.read_csv(FAULTS / "rule-index-gap/series.csv", index_col="year")
    series.loc[[2021, 2022], "index"] = np.nan, 11
    series.to_csv("series.csv")
    steps, _ = steps_with_a_gap(cli, "series.csv", "rfb")
    assert steps[["r", "advice"]].tolist() == pytest.approx([1.0, 500.0])


def test_after_a_closure_a_rule_that_needs_no_last_advice_reopens_whatever_its_limits():
    """It scales the last catch, of 80, by its multiplier."""
    closed = stock([4] * 7, advice=PastAdvice(0.0))
    assert RB(from_catch=True, trigger=1.0).fit(closed).tac == pytest.approx(80 * 0.5)
