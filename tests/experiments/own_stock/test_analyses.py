"""The other analyses on files, against the functions behind them and the truth."""

import numpy as np
import pandas as pd
import pytest

import estimators as est
import seatrial
from operating_model import Market, sample_predator, scenario, simulate
from stockcore import Growth, InputError, baltic_herring, baltic_migration, write_stock
from tests.support import simulated

pytestmark = pytest.mark.filterwarnings("ignore::stockcore.InputWarning")


def saved(table, path, turned):
    """As a European spreadsheet would."""
    (table.T if turned else table).to_csv(path, sep=";", decimal=",")
    return path


either_way = pytest.mark.parametrize("turned", [False, True])


@either_way
def test_length_vpa_finds_the_f_of_a_steady_state(tmp_path, turned):
    growth, edges, f, m = Growth(l_inf=80, k=0.2, t0=0), np.arange(20.0, 61, 5), 0.6, 0.2
    n = 1e6 * np.exp(-(f + m) * growth.age(edges))
    catch = f / (f + m) * (n - np.append(n[1:], 0))
    table = pd.DataFrame([catch * 0.9, catch * 1.1, catch * 0], [2001, 2002, 2003], edges)
    options = {"l_inf": 80, "k": 0.2, "m": m, "terminal_exploitation": 0.75}
    path = saved(table, tmp_path / "l.csv", turned)
    for source, more in (
        (path, {}),
        (path, {"plus_length": 50}),
        (pd.DataFrame({"Length": edges, "N": catch}), {}),
    ):
        found = seatrial.analyse("length-vpa", source, **options, **more).tables["at_length"]
        np.testing.assert_allclose(found["f"], f, rtol=1e-6)
        assert found.loc[25, "n"] == pytest.approx(n[1])


@either_way
def test_recruits_from_a_table(tmp_path, turned):
    table = pd.DataFrame(
        {"VPA": [410, 950, 300, 620, 180, np.nan], "trawl": [40.5, 101, 27, 66, 20, 80], "trawl cv": 0.2},
        pd.Index(range(2015, 2021), name="Year"),
    )
    found = seatrial.analyse(
        "recruit-calibration", saved(table, tmp_path / "r.csv", turned), calibration="ratio"
    )
    assert found.tables["recruits"].loc[2020, "recruits"] == pytest.approx(80 * 2460 / 254.5)
    surveys = table[["trawl"]][::-1]
    assert est.calibrate_recruits(table["VPA"], surveys.T if turned else surveys, "ratio").recruits[
        -1
    ] == pytest.approx(80 * 2460 / 254.5)


def test_recruits_from_a_stock_are_put_in_their_year_classes():
    simulation = simulated("exact", "cod")
    found = seatrial.analyse("recruit-calibration", simulation.data(), method="xsa", calibration="weighted")
    recruits = found.tables["recruits"]["recruits"].loc[simulation.data().years]
    np.testing.assert_allclose(recruits[-3:], simulation.truth().n[-3:, 0], rtol=0.1)


@pytest.mark.parametrize("across", [None, "year", "gear", "age"])
def test_discard_rates_long_or_wide(tmp_path, across):
    labels = pd.MultiIndex.from_product(
        [[1975, 1976, 1977], ["seine", "trawl"], [1, 2]], names=["year", "gear", "age"]
    )
    rates = pd.Series(np.random.default_rng(1).uniform(size=12), labels, name="proportion")
    path = saved(rates.unstack(across) if across else rates, tmp_path / "d.csv", False)
    expected = est.discard_anova(rates.reset_index())[0].set_index("age")
    pd.testing.assert_frame_equal(seatrial.analyse("discard-rates", path).tables["analysis"], expected)


@either_way
def test_migration(cli, tmp_path, turned):
    table = baltic_migration().set_index("year_class")
    saved(table.rename_axis(columns="Year class"), tmp_path / "m.csv", turned)
    assert cli("analyse", "migration", "m.csv", "--out", "o").exit_code == 0
    rates = pd.read_csv(tmp_path / "o/rates.csv", index_col=0)
    assert rates.loc[1975, "emigration"] == pytest.approx(est.lassen_sjostrand(**table.loc[1975]).emigration)
    assert cli("analyse", "long-term-yield", "baltic-herring", "--out", "o").exit_code == 2


def test_market_samples_with_unweighed_fish(cli, tmp_path):
    fish, tonnes = Market(sampled_trips=4).sample(simulated(stock="cod"), years=[2024])
    fish["weight"] = 1e-5 * fish["length"] ** 3
    expected = est.MarketSamples(fish, tonnes).estimate().international[0, 0]
    weighed = fish["age"].notna() & (fish["length"] % 3 < 1) & (fish["quarter"] != 2)
    fish.assign(weight=1000 * fish["weight"].where(weighed)).rename(columns={"weight": "Weight (g)"}).to_csv(
        tmp_path / "f.csv", index=False
    )
    tonnes.to_excel(tmp_path / "t.xlsx", index=False)
    assert 0 < weighed.mean() < 0.5
    assert (
        cli("analyse", "market-samples", "f.csv", "t.xlsx", "--replicates", 20, "--out", "o").exit_code == 0
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "o/catch_n.csv", index_col=0).loc[2024], expected)
    with pytest.raises(InputError, match="needs weights at two lengths"):
        est.MarketSamples(fish.assign(weight=np.nan), tonnes)


def test_multispecies_vpa_by_names(cli, tmp_path):
    world = scenario("exact").replace(
        {"biology.m": 0.2, "analyst.m": 0.2}, predators={"stock": {}, "other_food": 3e6}
    )
    predator = sample_predator(simulation := simulate(world), stomach_year=2010)
    stocks = {"prey": simulation.data(), "predator": predator.data}
    for name, data in stocks.items():
        write_stock(data, tmp_path / name)
    predator.stomachs.to_csv(tmp_path / "s.csv", index=False)
    pd.DataFrame([predator.ration], pd.Index(["predator"], name="predator"), predator.data.ages).to_csv(
        tmp_path / "r.csv"
    )
    options = (
        "--stock prey=prey --stock predator=predator --method prey=laurec-shepherd --stomach-year 2010 "
        "--out o"
    )
    result = cli("analyse", "multispecies-vpa", "s.csv", "r.csv", *options.split())
    assert result.exit_code == 0, result.output
    methods = {"prey": "laurec-shepherd", "predator": "vpa"}
    expected = est.multispecies_vpa(
        stocks, methods, {"predator": predator.ration}, predator.stomachs, 2010
    ).m2["prey"]
    found = pd.read_csv(tmp_path / "o/m2.csv", index_col=[0, 1]).loc["prey"].dropna(axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_sensitivity_and_long_term_yield():
    herring = baltic_herring()
    first = seatrial.analyse(
        "sensitivity", herring, method="vpa", inputs=["catch_n", "stock_wt@1985"]
    ).tables["first"]
    np.testing.assert_allclose(first["catch_n"], 1, atol=1e-4)
    np.testing.assert_allclose(first["stock_wt in 1985"], first.index == 1985, atol=1e-9)
    curves = seatrial.analyse("long-term-yield", herring, spare_ages=[1]).tables["curves"]
    expected = est.steady_state(herring).curves([1.0], [-1] + [0] * 8)
    assert curves.loc[1.0, "yield"] == pytest.approx(expected["yield"][0]) != 1
    with pytest.raises(InputError, match="did you mean 'years'"):
        seatrial.analyse("long-term-yield", herring, year=3)


def test_market_samples_name_what_they_do_not_use():
    fish, tonnes = Market(sampled_trips=4).sample(simulated(stock="cod"), years=[2024])
    expected = est.MarketSamples(fish, tonnes).estimate()

    def analysed(*tables):
        return seatrial.analyse("market-samples", *tables, replicates=5)

    by_quarter = tonnes.pivot(index=["year", "nation", "area"], columns="quarter", values="tonnes")
    found = analysed(fish.rename(columns={"count": "Number"}).assign(depth=30), by_quarter.reset_index())
    np.testing.assert_allclose(found.tables["catch_n"].loc[2024], expected.international[0, 0])
    assert any("depth were not used" in warning for warning in found.warnings)
    assert any("have no landings" in warning for warning in analysed(fish, tonnes[1:]).warnings)
    cv = est.MarketSamples(fish, tonnes).resample("trip", 5).precision().to_frames()["cv"]
    assert cv.index.tolist() == [2024] and cv.columns.tolist() == expected.ages.tolist()


def test_a_mean_over_gears_is_no_gear_and_a_gear_has_one_spelling():
    rates = pd.DataFrame(
        {"year": [1975, 1976, 1977], "age": 2, "seine": [0.6, 0.7, 0.5], "trawl": [0.5, 0.7, 0.3]}
    )
    expected = seatrial.analyse("discard-rates", rates).tables["analysis"]
    with_mean = rates.assign(**{"All gears": [0.55, 0.7, 0.4]})
    long = with_mean.melt(["year", "age"], var_name="gear", value_name="proportion")
    for table in (with_mean, long):
        pd.testing.assert_frame_equal(seatrial.analyse("discard-rates", table).tables["analysis"], expected)
    with pytest.raises(InputError, match="spelt both 'Seine' and 'seine'"):
        seatrial.analyse("discard-rates", long.assign(gear=["Seine", *long["gear"][1:]]))


def test_migration_follows_the_units_in_its_headings():
    table = baltic_migration().set_index("year_class")
    stated = {
        f"{name} (millions)" if "catch" in name else f"{name} (thousands)": values
        / (1000 if "catch" in name else 1)
        for name, values in table.items()
    }
    found, expected = (seatrial.analyse("migration", t.reset_index()) for t in (pd.DataFrame(stated), table))
    pd.testing.assert_frame_equal(found.tables["rates"], expected.tables["rates"])
    with pytest.raises(InputError, match="needs a unit in its heading"):
        seatrial.analyse("migration", table.rename(columns={"catch_donor": "catch_donor (millions)"}))


def test_ssb_is_in_proportion_to_maturity_even_where_that_is_1():
    found = seatrial.analyse("sensitivity", "baltic-herring", method="xsa", inputs="stock_wt, mat")
    np.testing.assert_allclose(found.tables["first"], 1.0, atol=1e-6)
