import bz2
import contextlib
import gzip
import lzma
import shutil
import struct
import subprocess
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import Given
from stockcore import InputError, inspect_stock, read_stock
from tests.stockcore.files.r_writer import encoded, fl_index, fl_stock, node, quant, save, serialised
from tests.stockcore.files.support import HERRING, assert_same, warned
from tests.support import SHARED, method, needs_shared, quick

FLR = SHARED / "formats" / "flr"
INDEX = replace(HERRING.indices[0], model="linear")
STOCK = replace(HERRING, plus_group=True, indices=(INDEX,))
INDICES = encoded({INDEX.name: fl_index(INDEX)}, **{"class": "FLIndices"})


def at_age(values, **more):
    return quant(values, STOCK.years, STOCK.ages, **more)


@needs_shared
def test_every_object_meets_the_checksums_that_r_made():
    rows = pd.read_csv(FLR / "checksums.csv")
    assert len(rows) == 20
    for row in rows.to_dict("records"):
        is_stock = row["class"] == "FLStock"
        data = inspect_stock(FLR / row["file"], **{"object": row["item"]} if is_stock else {}).data
        ages, years = map(int, row["age_year_unit_season_area_iter"].split("x")[:2])
        scale = 1000 if row["catch_n_units"] == "millions" else 1
        values = data.catch_n if is_stock else next(i for i in data.indices if i.name == row["item"]).values
        assert (
            values.shape[1] == ages and years - is_stock <= len(values) <= years
        )  # less a year with no catch
        assert np.nansum(values) == pytest.approx(scale * row["sum_of_catch_n_or_index"], rel=1e-7)
        if is_stock:
            total = np.nansum(data.given.n) if data.given else 0
            assert total == pytest.approx(scale * row["sum_of_stock_n"], rel=1e-7)


@needs_shared
def test_ple4_gives_flrs_own_xsa():
    folder = SHARED / "reference" / "xsa-plaice"
    data = inspect_stock(FLR / "ple4.RData").data
    fit = method(**tomllib.loads((folder / "settings.toml").read_text())["method"]).fit(data)
    pd.testing.assert_frame_equal(
        fit.summary(data)[["year", "ssb", "fbar", "recruits"]],
        pd.read_csv(folder / "expected_summary.csv"),
        rtol=1e-3,
    )


@needs_shared
def test_real_labels_that_are_false_true_or_absent():
    sole, saithe, cod = (
        inspect_stock(FLR / "icesStocks.rda", object=name) for name in ("solKA", "saiIC", "codWS")
    )
    assert sole.data.catch_wt.max() == 0.43 and warned(sole, "labelled 'g'.*read as kg")
    assert 30e3 < np.median((saithe.data.catch_n * saithe.data.catch_wt).sum(axis=1)) < 100e3
    assert warned(saithe, "labelled 'millions', which was followed")
    assert not inspect_stock(FLR / "icesStocks.rda", object="saiIC", units={"numbers": "millions"}).warnings
    assert warned(cod, "may be millions")
    assert len(inspect_stock(FLR, object="ple4").data.indices) == 6
    assert inspect_stock(FLR, object="codNS").data.indices == ()
    with pytest.raises(InputError, match=r"2 units \(F, M\).*simplify\(ple4sex\)"):
        read_stock(FLR / "ple4sex.RData")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, bytes])
def test_a_workspace_a_list_and_a_pair_of_files(tmp_path, compress):
    objects = {"herring": fl_stock(STOCK), "idx": INDICES, "raw": node(24, struct.pack(">i", 2) + b"ab", {})}
    (tmp_path / "pair").mkdir()
    save(tmp_path / "pair/her_idx.rds", INDICES, compress)
    sources = (
        save(tmp_path / "all.RData", objects, compress),
        save(tmp_path / "list.rds", objects, compress),
        save(tmp_path / "pair/her_stk.rds", fl_stock(STOCK), compress),
        tmp_path / "pair",
    )
    for source in sources:
        assert_same(STOCK, read_stock(source, name=STOCK.name))


def test_object_chooses_among_stocks_and_their_indices(tmp_path):
    doubled = replace(STOCK, catch_n=2 * STOCK.catch_n)
    other = {"other": fl_index(replace(INDEX, name="other"))}
    path = save(
        tmp_path / "all.rda",
        {"stocks": {"a": fl_stock(STOCK), "b": fl_stock(doubled)}, "tun": {"a": INDICES, "b": other}},
    )
    with pytest.raises(InputError, match=r'2 stocks: stocks\$a, stocks\$b.*object = "a"'):
        read_stock(path)
    data = read_stock(path, object="stocks$b")
    assert (data.catch_n[0, 0], data.indices[0].name) == (doubled.catch_n[0, 0], "other")
    assert read_stock(path, object=["stocks$b", "tun$a"]).indices[0].name == INDEX.name
    with pytest.raises(InputError, match="did you mean 'stocks'"):
        read_stock(path, object="stoks")


def test_an_r_file_never_takes_the_place_of_a_folders_other_files(folders):
    save(folders[0] / "fit.RData", {"stk": fl_stock(replace(STOCK, m=0.9))})
    (folders[0] / "model.rds").write_bytes(b"damaged")
    assert_same(HERRING, read_stock(folders[0]))
    assert (inspect_stock(folders[0], object="stk").data.m == 0.9).all()
    save(folders[0] / "surveys.rds", {"new": fl_index(INDEX)})
    assert warned(inspect_stock(folders[0]), "surveys.rds.*named like an index")
    assert [index.name for index in read_stock(folders[0], files={"indices": "surveys.rds"}).indices] == [
        "new"
    ]
    with pytest.raises(InputError, match="object cannot apply"):
        read_stock(folders[1], object="stk")


def test_iterations_are_the_draws_of_given(tmp_path):
    fit, scales = method("vpa").fit(STOCK), np.array([0.5, 1.0, 4.0])[:, None, None]
    slots = {"stock_n": at_age(fit.n * scales / 1000, units="10^6"), "harvest": at_age(fit.f, units="f")}
    slots["catch_n"] = at_age(STOCK.catch_n, units="1000")
    data = read_stock(save(tmp_path / "x.rds", fl_stock(STOCK, m=at_age(0 * scales + STOCK.m), **slots)))
    own, rng = Given().fit(data), np.random.default_rng(1)
    np.testing.assert_allclose(own.n, fit.n)
    assert {round(own.draw(rng)[0][2, 3] / fit.n[2, 3], 9) for _ in range(40)} == {0.5, 1, 4}
    ssb = fit.series(STOCK)["ssb"]
    np.testing.assert_allclose(own.intervals["ssb"], [0.525 * ssb, 3.85 * ssb])
    varied = inspect_stock(save(tmp_path / "x.rds", fl_stock(STOCK, m=at_age(scales * STOCK.m))))
    assert warned(varied, "@m: differs between its 3 iterations") and (varied.data.m == STOCK.m).all()


def test_what_an_index_says_of_itself(tmp_path):
    young = replace(INDEX, ages=INDEX.ages[:4], values=INDEX.values[:, :4])
    total = replace(INDEX, ages=None, values=INDEX.values[:, 0])
    indices = {
        "by default": fl_index(young, limits={"plusgroup": 4}),
        "by label": fl_index(young, index=quant(young.values, young.years, [1, 2, 3, "4+"])),
        "total": fl_index(total, "FLIndexBiomass"),
        "fleet": fl_index(young, effort=quant(np.arange(1, 8), young.years), limits={"startf": np.nan}),
    }
    path = save(tmp_path / "x.rda", {"stk": fl_stock(STOCK), "idx": indices})
    reading = inspect_stock(path)
    default, label, biomass, fleet = reading.data.indices
    assert (default.plus_group, label.plus_group, biomass.measure, fleet.effort[-1]) == (
        False,
        True,
        "biomass",
        7,
    )
    np.testing.assert_array_equal(fleet.values, young.values)
    assert warned(reading, "last age of 'by default' was read as a true age") and warned(
        reading, "when index 'fleet'"
    )
    assert not inspect_stock(path, index={"by def": {"plus_group": True}, "fleet": {"start": 0}}).warnings


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (
            fl_stock(STOCK, catch_n=at_age(STOCK.catch_n, seasons=4)),
            r'4 seasons.*x <- readRDS\("x.rds"\); saveRDS\(FLCore::simplify\(x\)',
        ),
        (fl_stock(STOCK, catch_n=at_age(STOCK.catch_n, first="len")), "by length.*write.csv"),
        (
            encoded({"data": "a"}, **{"class": "sam"}),
            r"no FLStock, only x \(sam\).*write.data.files\(x\$data",
        ),
        (at_age(STOCK.m), r"write.csv\(as.data.frame\(x\)"),
        (INDICES, "the stock's own file"),
        (node(23, b"", {}), r"cannot be read outside R.*save\(stk, idx"),
    ],
    ids=["seasons", "lengths", "sam", "quant", "indices", "unparsed"],
)
def test_what_cannot_be_used_gets_its_line_of_r(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        read_stock(save(tmp_path / "x.rds", value))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_itself_saved(tmp_path):
    script = """
    setClass("FLQuant", contains = "array", representation(units = "character"))
    slots <- c("catch.n", "catch.wt", "stock.wt", "m", "mat")
    setClass("FLStock", slots = c(sapply(slots, function(x) "FLQuant"), range = "numeric"))
    names <- list(age = 1:3, year = 2001:2004, unit = "unique", season = "all", area = "unique", iter = 1)
    q <- function(x) new("FLQuant", array(x, lengths(names), names), units = "NA")
    stk <- new("FLStock", catch.n = q(c(1001:1011, NA)), catch.wt = q(1:3), stock.wt = q(1:3), m = q(0.2),
               mat = q(1), range = c(plusgroup = 3, minfbar = 2, maxfbar = 3))
    for (ascii in c(FALSE, TRUE)) for (version in 2:3)
      saveRDS(stk, paste0(ascii, version, ".rds"), ascii = ascii, version = version)
    helper <- compiler::cmpfun(function(x) file.create("ran"))
    other <- list(as.raw(1:3), sum, mean, y ~ x, new.env())
    save.image("image.RData", compress = "xz")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    for path in tmp_path.iterdir():
        data = inspect_stock(path).data
        np.testing.assert_array_equal(data.catch_n.ravel(), [*range(1001, 1012), np.nan])
        assert (data.years[0], data.fbar, data.catch_wt[1].tolist()) == (2001, (2, 3), [1, 2, 3])
    assert len(list(tmp_path.iterdir())) == 5


WHOLE = serialised({"stk": fl_stock(STOCK), "idx": INDICES}, workspace=True)
WORDS = st.sampled_from([-1, 0, 1, 2, 13, 14, 16, 19, 238, 254, 255, 2**31 - 1]).map(
    lambda i: struct.pack(">i", i)
)


@quick(300)
@given(st.lists(st.tuples(st.integers(0, len(WHOLE)), WORDS | st.binary(max_size=4)), min_size=1, max_size=3))
def test_a_damaged_r_file_is_read_or_refused(damage):
    content = WHOLE
    for at, junk in damage:
        content = content[:at] + junk + content[at + len(junk) :]
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(InputError):
        (Path(folder) / "x.rda").write_bytes(content)
        assert np.isfinite(inspect_stock(Path(folder) / "x.rda").data.m).all()
