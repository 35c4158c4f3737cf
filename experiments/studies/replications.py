"""Three published experiments, run again by the scripts in `benchmarks/replications`."""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from estimators.plugins.guard import guarded
from experiments.studies import Bench, Chart, Findings, percent
from experiments.studies.claims import in_words
from experiments.studies.sources import SHARED
from stockcore import InputError, InputWarning
from stockcore.support.errors import MachineFault
from stockcore.support.provenance import ROOT

SCRIPTS = ROOT / "benchmarks/replications"
REFERENCE = SHARED / "reference"
COD = {
    "catch_median_long": "catch, t",
    "ssb_median_long": "SSB, t",
    "fbar_median_long": "Fbar",
    "risk3_long": "risk",
}
PROGRAMS = {"amak": "AMAK", "asap": "ASAP", "bam": "BAM", "ss": "Stock Synthesis"}


class Part(NamedTuple):
    """One replication's part of the page: a paragraph, a table with its caption, and a chart."""

    text: str
    caption: str
    table: pd.DataFrame
    chart: Chart


def _cod(ours: pd.DataFrame, theirs: pd.DataFrame) -> Part:
    """A paragraph, caption, table and chart of our results for North Sea cod against the workshop's."""
    ours, theirs = (table.set_index(["rule", "f_target", "b_trigger"])[list(COD)] for table in (ours, theirs))
    theirs = theirs.loc[ours.index].astype(float)
    names = [
        f"{rule}, F {f:g}, trigger {trigger / 1000:g} kt" if f else "no fishing"
        for rule, f, trigger in ours.index
    ]
    gaps = ours / theirs.where(theirs > 0) - 1
    ranges = (
        f"{percent(gaps[column].min(), signed=True)} to "
        f"{percent(gaps[column].max(), signed=True)} in {name.split(',')[0]}"
        for column, name in list(COD.items())[:3]
    )
    table = pd.DataFrame({"strategy": names})
    for column, name in COD.items():
        table[f"{name}, ours"], table[f"{name}, theirs"] = ours[column].to_numpy(), theirs[column].to_numpy()
    risks = table.melt("strategy", ["risk, ours", "risk, theirs"], "whose", "risk")
    return Part(
        f"**North Sea cod.** Over {len(ours)} strategies, our long-term medians differ from "
        f"the workshop's by {in_words(ranges)}. The risk of SSB below Blim, in the worst year, "
        f"differs by at most {100 * (ours - theirs)['risk3_long'].abs().max():.1f} points.",
        "North Sea cod in the long term:",
        table,
        Chart(
            "North Sea cod",
            risks.assign(whose=risks["whose"].str.removeprefix("risk, ")),
            x="strategy",
            y="risk",
            by="whose",
            y_label="Risk of SSB below Blim, in the worst year",
        ),
    )


def _data_limited(ours: pd.DataFrame, theirs: pd.DataFrame) -> Part:
    """A paragraph, caption, table and chart of our results for catch rules against Fischer et al. (2021)."""
    both = ours.merge(theirs, on=["stock", "history", "rule"], suffixes=("", "_theirs"))
    risk = (both["risk_blim"] - both["risk_blim_theirs"]).abs()
    alive = both[both["risk_collapse_theirs"] < 0.25]
    ssb = (alive["ssb_over_bmsy"] / alive["ssb_over_bmsy_theirs"] - 1).abs()
    columns = {"risk_blim": "risk", "ssb_over_bmsy": "SSB / Bmsy", "catch_over_msy": "catch / MSY"}
    titles = {
        f"{column}{end}": f"{name}, {whose}"
        for column, name in columns.items()
        for end, whose in (("", "ours"), ("_theirs", "theirs"))
    }
    risks = both.query("history == 'one-way' and rule == 'rfb'").rename(
        columns={"risk_blim": "ours", "risk_blim_theirs": "theirs"}
    )
    return Part(
        f"**Rules with no assessment.** Over {len(both)} combinations of stock, history and rule, the risk "
        f"of SSB below Blim differs from the published one by a median of {100 * risk.median():.1f} points, "
        f"and by at most {100 * risk.max():.1f}. In the {len(alive)} where the stock seldom collapses, "
        f"median SSB differs by a median of {percent(ssb.median())}, and by at most {percent(ssb.max())}.",
        "The rules with no assessment, as means over the stocks:",
        both.groupby(["rule", "history"])[list(titles)].mean().rename(columns=titles).reset_index(),
        Chart(
            "The rfb rule, after a steady rise in F",
            risks.sort_values("theirs").melt("stock", ["ours", "theirs"], "whose", "risk"),
            x="stock",
            y="risk",
            by="whose",
            y_label="Risk of SSB below Blim",
        ),
    )


def _four_models(ours: pd.DataFrame, theirs: pd.DataFrame) -> Part:
    """A paragraph, caption, table and chart of our errors in SSB against those in Li et al. (2021)."""
    theirs = theirs[theirs["replicate"].isin(ours["replicate"])]
    published = [
        theirs[["replicate", "year"]].assign(method=name, ssb=theirs[f"ssb_{key}"])
        for key, name in PROGRAMS.items()
    ]
    fits = pd.concat([*published, ours]).merge(theirs[["replicate", "year", "ssb_true", "ssb_bam"]])
    last = fits[fits["year"] == fits["year"].max()]
    errors = (last["ssb"] / last["ssb_true"] - 1).groupby(last["method"], sort=False)
    from_bam = (fits["ssb"] / fits["ssb_bam"] - 1).abs()
    table = pd.DataFrame(
        {
            "fits": errors.size(),
            "bias": errors.median(),
            "error": errors.apply(lambda of_method: of_method.abs().median()),
            "from BAM": from_bam.groupby(fits["method"], sort=False).median(),
        }
    ).rename_axis("method")
    whose = ["theirs" if name in PROGRAMS.values() else "ours" for name in table.index]
    their_errors = table.loc[list(PROGRAMS.values()), "error"]
    return Part(
        "**Four US programs.** Told what those programs were told, `catch-at-age` differs from BAM by a "
        f"median of {table.loc['catch-at-age', 'from BAM']:.3%} in SSB. Its median error in the last year "
        f"is {percent(table.loc['catch-at-age', 'error'])}, and theirs are {percent(their_errors.min())} to "
        f"{percent(their_errors.max())}. Our other methods have their default settings.",
        "The four programs and our methods. The bias and the error are "
        "medians for the last year's SSB, as fractions:",
        table.reset_index(),
        Chart(
            "The same simulated data",
            table.assign(whose=whose).reset_index(),
            x="method",
            y="error",
            by="whose",
            y_label="Median absolute error in the last year's SSB",
        ),
    )


# By script: its folder of data, the published results there, its replicates, and the comparison.
PARTS: dict[str, tuple[str, str, int, Callable[[pd.DataFrame, pd.DataFrame], Part]]] = {
    "north_sea_cod": ("mse-north-sea-cod", "expected.csv", 1000, _cod),
    "data_limited": ("data-limited-stocks", "expected_closed_loop.csv", 500, _data_limited),
    "four_models": ("four-models-li-2021", "expected.csv", 100, _four_models),
}


def _replicated(bench: Bench, script: str, folder: Path, replicates: int) -> pd.DataFrame:
    """The CSV table that a script of `benchmarks/replications` writes, when run on the data in `folder`."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    out = bench.folder / f"{script}.csv"
    command = [sys.executable, str(SCRIPTS / f"{script}.py"), str(folder), str(out)]
    command += ["--replicates", str(replicates)]
    if bench.workers and script != "four_models":
        command += ["--workers", str(bench.workers)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | guarded(), check=False)
    if done.returncode:
        last_line = done.stderr.strip().rpartition("\n")[2]
        raise MachineFault(f"{SCRIPTS / script}.py stopped: {last_line}")
    return pd.read_csv(out)


def study(bench: Bench) -> Findings:
    """The page that sets our results beside three published experiments, with a table for each that has its
    data.
    """
    if bench.scheduler is not None:
        raise InputError("scheduler: the replications run on this machine only")
    parts, absent = {}, []
    for script, (folder, published, replicates, compare) in PARTS.items():
        if (REFERENCE / folder).is_dir() and SCRIPTS.is_dir():
            ours = _replicated(bench, script, REFERENCE / folder, bench.replicates(replicates))
            parts[script.replace("_", "-")] = compare(ours, pd.read_csv(REFERENCE / folder / published))
        else:
            absent.append(f"`../shared/reference/{folder}`")
    paragraphs = [part.text for part in parts.values()]
    if absent:
        warning = (
            f"This study needs a clone of Seatrial's repository with {in_words(absent)} beside it, "
            "and could not run without them."
        )
        warnings.warn(warning, InputWarning, stacklevel=2)
        paragraphs.insert(0, warning)
    return Findings(
        title="Three published experiments, run again",
        question=(
            "Does a whole experiment in Seatrial give the results "
            "that others published from their own programs?"
        ),
        design=(
            "The first is the evaluation of harvest rules for North Sea cod by ICES's workshop WKNSMSE "
            "of 2018-19 (doi 10.17895/ices.pub.5090; github.com/ices-taf/WK_WKNSMSE_cod.27.47d20). "
            f"SAM is fitted in each of 20 years, in {bench.replicates(1000)} replicates. "
            "The second is the test of two rules with no assessment by Fischer, De Oliveira, "
            "Mumford and Kell (2021; doi 10.1093/icesjms/fsab169; github.com/shfischer/GA_MSE_PA), "
            f"with {bench.replicates(500)} replicates of 50 years. The third is the base case of Li and "
            "others (2021; doi 10.7755/FB.119.2-3.5; github.com/Bai-Li-NOAA/Model_Comparison_Paper), "
            "in which four programs assessed the same simulated data. "
            "The inputs and the published results are those of their repositories."
        ),
        finding=paragraphs,
        shown={part.caption: part.table for part in parts.values()},
        charts={name: part.chart for name, part in parts.items()},
        tables={name: part.table for name, part in parts.items()},
        limits=[
            "In the first two, our random numbers are not theirs, so both sides have Monte Carlo error. "
            "Our strategies for cod share theirs, so their differences from the workshop's are not "
            "independent. No other cause of the difference in catch is known.",
            "Each set-up was taken from the authors' code and results, and details of it were settled by "
            "comparing with those results. So these are not blind tests.",
        ],
    )
