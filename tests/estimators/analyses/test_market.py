from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from estimators import MarketSamples
from estimators.analyses.market.replicates import CatchReplicates
from experiments import assess_replicates
from operating_model import Market, scenario, simulate
from stockcore import InputError, InputWarning

FISH = pd.DataFrame(
    [
        (1, 20, 0.1, 1, 6),
        (1, 20, 0.1, np.nan, 14),
        (2, 20, 0.1, 2, 2),
        (2, 30, 0.4, 2, 5),
        (2, 31, 0.4, np.nan, 2),
    ],
    columns=["trip", "length", "weight", "age", "count"],
).assign(year=1998, nation="DK", area="north", quarter=1)


def landings(*strata):
    return pd.DataFrame(strata, columns=["area", "quarter", "tonnes"]).assign(year=1998, nation="DK")


@cache
def herring():
    return simulate(scenario("exact", "baltic-herring").replace({"fleets.*.discards": 0.0}))


def samples(market, repeat=0, years=(2025,)):
    return MarketSamples(
        *market.sample(herring(), years, repeat=repeat), ages=(1, 10), neighbours={1: [2], 2: [1]}
    )


def test_raising_by_hand_with_empty_strata_filled_from_neighbours():
    """The sample weighs 5 kg, with 16.5 fish of age 1 and 5.5 + 7 of age 2."""
    found = MarketSamples(
        FISH, landings(("north", 1, 10), ("north", 2, 20), ("south", 1, 20)), {"south": ["north"]}
    )
    assert found.estimate().international[0, 0] == pytest.approx([165, 125])
    assert found.key(1998, "DK", "south", 1).tolist() == [[0.75, 0.25], [0, 1], [0, 1]]
    assert len(found.filled) == 2


def test_bad_tables_are_refused():
    with pytest.raises(InputError, match="area south, quarter 1 has no samples, and no neighbour"):
        MarketSamples(FISH, landings(("north", 1, 10), ("south", 1, 20)))
    with pytest.raises(InputError, match="fish, row 1: length cannot be -20"):
        MarketSamples(FISH.assign(length=-20), landings(("north", 1, 10)))
    with pytest.raises(InputError, match="fish: needs a column 'trip'"):
        MarketSamples(FISH.drop(columns="trip"), landings(("north", 1, 10)))


def test_the_bootstrap_finds_the_cvs_of_repeated_sampling():
    """The true CVs come from 200 repeats, so each has a relative Monte Carlo error of 5%."""
    market = Market(nations={"A": 1}, areas=1, quarters=4, trips=1000, sampled_trips=25, measured=80, aged=40)
    repeats = [samples(market, repeat) for repeat in range(200)]
    estimates = np.array([sample.estimate().international[0, 0] for sample in repeats])
    assert (
        np.abs(estimates.mean(axis=0) - herring().data().catch_n[-1])
        < 4 * estimates.std(axis=0) / np.sqrt(200)
    ).all()
    precisions = [sample.resample("trip", 300).precision() for sample in repeats[:10]]
    np.testing.assert_allclose(
        np.mean([p.cv[0] for p in precisions], axis=0),
        estimates.std(axis=0) / estimates.mean(axis=0),
        rtol=0.2,
    )
    correlation = np.mean([p.correlation for p in precisions], axis=0)
    assert (correlation[5:, 5:] > 0).all() and (correlation[0, 4:] < 0).all()
    by_fish, both = (repeats[0].resample(by, 300).precision().cv[0, 0] for by in ("fish", "trip-and-fish"))
    assert by_fish < 0.6 * precisions[0].cv[0, 0] < both


def test_the_jackknife_is_near_the_bootstrap_where_strata_are_alike():
    """Its variance rests on 24 strata, so its CV has a relative error of about 15%."""
    sample = samples(Market(stratum_effect=0.0))
    jackknife, bootstrap = (sample.resample(by).precision().cv[0, :5].mean() for by in ("jackknife", "trip"))
    assert jackknife == pytest.approx(bootstrap, rel=0.6)


def test_the_three_scalings_and_the_assessments_of_their_replicates():
    data, replicates = (
        herring().data(),
        samples(Market(empty_share=0.1), years=(2024, 2025)).resample("trip", 30),
    )
    for to in ("numbers", "missing"):
        assert np.mean([stock.catch_n for stock in replicates.scaled(data, to)], axis=0) == pytest.approx(
            data.catch_n
        )
    for stock in replicates.scaled(data, "biomass"):
        assert (stock.catch_n * stock.catch_wt).sum(axis=1) == pytest.approx(
            (data.catch_n * data.catch_wt).sum(axis=1)
        )
    table = assess_replicates(data, replicates.scaled(data), "vpa", workers=1).query("quantity == 'ssb'")
    assert (table["n"] == 30).all()
    assert table["sampling_sd"].iloc[0] < 0.01 * table["sampling_sd"].iloc[-1]


def test_a_stratum_with_lengths_and_no_otoliths_borrows_only_the_key():
    """Its 10 fish of 21 cm and 30 of 29 cm weigh 10 kg, and by the neighbour's key 7.5 are of age 1."""
    measured = pd.DataFrame({"trip": [3, 4], "length": [21, 29], "weight": [0.1, 0.3], "count": [10, 30]})
    fish = pd.concat([FISH, measured.assign(year=1998, nation="DK", area="north", quarter=2, age=np.nan)])
    found = MarketSamples(fish, landings(("north", 2, 20)))
    assert found.estimate().international[0, 0] == pytest.approx([15, 65])
    assert found.key(1998, "DK", "north", 2).tolist() == [[0.75, 0.25], [0, 1]]
    tonnes = found.resample("trip", 50).tonnes.sum(axis=-1)
    assert tonnes == pytest.approx(np.full_like(tonnes, 20))
    assert found.resample("trip", 50).precision().cv.min() > 0.1


def test_strata_of_one_trip_are_pooled_and_get_the_variance_of_repeated_sampling():
    """The true sd comes from 150 repeats, and the bootstrap's from 40: a relative error of 7% in all."""
    market = Market(nations={"A": 1}, trips=200, sampled_trips=1, aged=100, stratum_effect=0.0)
    repeats = [samples(market, repeat) for repeat in range(150)]
    estimates = np.array([sample.estimate().international[0, 0] for sample in repeats])
    with pytest.warns(InputWarning, match="one sampled trip in 8 of the strata"):
        replicates = np.array([sample.resample("trip", 100).international[:, 0] for sample in repeats[:40]])
    assert np.sqrt(replicates.var(axis=1).mean(axis=0))[:6] == pytest.approx(
        estimates.std(axis=0)[:6], rel=0.22
    )
    assert replicates.mean(axis=(0, 1))[:6] == pytest.approx(estimates[:40].mean(axis=0)[:6], rel=0.02)
    with pytest.warns(InputWarning) as said:
        MarketSamples(FISH.assign(trip=1), landings(("north", 1, 10))).resample()
    assert "only sampled trip" in str(said[0].message)


def test_two_trips_lose_old_fish_only_where_trips_differ_or_lengths_go_unaged():
    """Each mean of 150 repeats is judged against its own Monte Carlo error, of 0.3% to 1.2%."""

    def bias_and_error(**settings):
        market = Market(sampled_trips=2, trips=50, **settings)
        raised = [samples(market, repeat).estimate().international[0, 0, 6:].sum() for repeat in range(150)]
        errors = np.array(raised) / herring().data().catch_n[-1, 6:].sum() - 1
        return errors.mean(), errors.std() / np.sqrt(len(errors))

    bias, error = bias_and_error(clustering=0.0, aged=100)
    assert abs(bias) < 3 * error
    for cause in ({"aged": 100}, {"clustering": 0.0}):
        bias, error = bias_and_error(**cause)
        assert bias < -3 * error


@pytest.mark.parametrize("change", [{}, {"biology.stock_wt": 0.5}])
def test_the_trips_land_the_stock_s_own_catch_weight_at_each_age(change):
    """Each age's mean weight is judged against its own Monte Carlo error."""
    simulation = simulate(scenario("exact", "baltic-herring").replace({"fleets.*.discards": 0.0} | change))
    data, (fish, landed) = simulation.data(), Market(trips=10, aged=100).sample(simulation, [2025])
    assert landed["tonnes"].sum() == pytest.approx(data.catch_n[-1] @ data.catch_wt[-1])
    weights = fish.groupby("age")["weight"]
    assert (np.abs(weights.mean() - data.catch_wt[-1]) < 4 * weights.sem()).all()


def test_as_many_samples_as_trips_give_the_true_catch_at_age():
    """The mean of 20 repeats is judged against its own Monte Carlo error, which is about 2% at worst."""
    market = Market(nations={"A": 1}, areas=1, quarters=1, sampled_trips=400, measured=50, aged=50)
    raised = np.array([samples(market, repeat).estimate().international[0, 0] for repeat in range(20)])
    ratios = raised / herring().data().catch_n[-1]
    assert (np.abs(ratios.mean(axis=0) - 1) < 4 * ratios.std(axis=0, ddof=1) / np.sqrt(20)).all()


SCALINGS = pytest.mark.parametrize("to", ["numbers", "biomass", "missing"])


@cache
def with_light_discards():
    whole = simulate(scenario("exact", "haddock")).data()
    landed_wt, discarded_wt = whole.catch_wt * 1.2, whole.catch_wt * 0.5
    tonnes = whole.landings_n * landed_wt + whole.discards_n * discarded_wt
    return replace(whole, catch_wt=tonnes / whole.catch_n, landings_wt=landed_wt, discards_wt=discarded_wt)


def half_sampled(data, errors=(1.0,)):
    """Half of the last two years' landings, with one replicate for each factor of error."""
    numbers = np.reshape(errors, (-1, 1, 1, 1)) * data.landings_n[-2:] / 2
    return CatchReplicates(data.years[-2:], data.ages, ("A",), numbers, numbers * data.landings_wt[-2:])


@SCALINGS
@pytest.mark.parametrize("lacking", ["", "landings_n", "landings_wt", "discards_n discards_wt"])
def test_scaling_changes_the_landings_and_keeps_the_discards(to, lacking):
    data, errors = with_light_discards(), [1.1, 0.9]
    stocks = half_sampled(data, errors).scaled(replace(data, **dict.fromkeys(lacking.split())), to)
    for error, stock in zip([1, 1] if to == "biomass" else errors, stocks, strict=True):
        more = np.zeros_like(data.catch_n)
        more[-2:] = (error - 1) * data.landings_n[-2:]
        if to != "missing":  # whose errors are shuffled among the replicates
            assert stock.catch_n == pytest.approx(data.catch_n + more)
            assert stock.catch_n * stock.catch_wt == pytest.approx(
                data.catch_n * data.catch_wt + more * data.landings_wt
            )
        assert stock.catch_n - stock.landings_n == pytest.approx(data.discards_n, abs=1e-6)
    assert np.mean([stock.catch_n for stock in stocks], axis=0) == pytest.approx(data.catch_n)


@SCALINGS
def test_exact_samples_leave_a_catch_that_is_less_than_its_landings_as_it_was(to):
    data = with_light_discards()
    data = replace(data, catch_n=0.95 * data.catch_n, catch_wt=0.9 * data.catch_wt)
    (stock,) = half_sampled(data).scaled(data, to)
    assert stock.catch_n == pytest.approx(data.catch_n) and stock.catch_wt == pytest.approx(data.catch_wt)


@pytest.mark.parametrize("gaps", [["catch_n"], ["catch_n", "landings_n"]])
def test_scaling_to_biomass_fills_a_missing_catch_and_leaves_the_other_ages(gaps):
    data = with_light_discards()
    gap = np.ones_like(data.catch_n)
    gap[-1, 2] = np.nan
    gapped = replace(data, **{name: getattr(data, name) * gap for name in gaps})
    (stock,) = half_sampled(data).scaled(gapped, "biomass")
    assert stock.catch_n == pytest.approx(data.catch_n) and stock.catch_wt == pytest.approx(data.catch_wt)


def test_a_market_that_cannot_be_made_is_refused():
    with pytest.raises(InputError, match="clustering"):
        Market(clustering=200).sample(herring(), [2025])
    with pytest.raises(InputError, match="years: needs at least one"):
        Market().sample(herring(), [])


def test_a_year_with_no_landings_has_no_fish_and_cannot_be_scaled_to_some():
    all_discarded = {"fleets.*.discards": 1.0, "fleets.*.discard_sd": 0.0}
    simulation = simulate(scenario("exact", "baltic-herring").replace(all_discarded))
    fish, landed = Market().sample(simulation, [2025])
    assert fish.empty and len(landed) == 24 and not landed["tonnes"].any()
    earlier = Market().sample(herring(), [2024])
    raised = MarketSamples(
        *map(pd.concat, zip(earlier, (fish, landed), strict=True)), ages=(1, 10)
    ).estimate()
    data = simulation.data()
    assert raised.scaled(data, "biomass")[0].catch_n == pytest.approx(data.catch_n)
    with pytest.raises(InputError, match="no landings in 2025"):
        raised.scaled(herring().data(), "biomass")
