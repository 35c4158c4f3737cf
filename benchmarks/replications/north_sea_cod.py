"""The ICES evaluation of North Sea cod, run again: north_sea_cod.toml, for each strategy of cases.csv.

    python benchmarks/replications/north_sea_cod.py DATA_FOLDER OUT.csv [--replicates N]

The run is kept beside OUT.csv, so the same command resumes. compare.py sets the result against the published
one.
"""

import argparse
from pathlib import Path

import pandas as pd

import seatrial

MEDIANS = {"catch_median": "median_catch", "ssb_median": "median_ssb", "fbar_median": "median_fbar"}


def yearly_risk(results: seatrial.Results, scenario: str) -> pd.Series:
    records = results.records(scenario)
    return (records["stock_ssb"] < results.blim[scenario]).groupby(records["year"]).mean()


def catch_changes(results: seatrial.Results, scenario: str, last_tac: float) -> pd.DataFrame:
    """Year x replicate. A fishery that stays closed has none."""
    records = results.records(scenario).eval("catch = landings + discards")
    catch = records.pivot(index="year", columns="replicate", values="catch").fillna(last_tac)
    return (catch / catch.shift() - 1).abs().fillna(0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()

    experiment, cases = (
        seatrial.Experiment.load(Path(__file__).with_suffix(".toml")),
        pd.read_csv(given.data / "cases.csv"),
    )
    strategies = {
        f"{rule} {f:g} {trigger:g}": {
            "management": {"rule": "A" if rule == "F0" else rule, "target_f": f, "trigger_ssb": trigger}
        }
        for rule, f, trigger in cases.itertuples(index=False)
    }
    results = seatrial.run(
        experiment,
        stock=experiment.stock | {"path": str(given.data.resolve())},
        scenario=strategies,
        scenarios=list(strategies),
        replicates=given.replicates,
        workers=given.workers,
        out=given.out.with_name(f"{given.out.stem}-run"),
    )
    scores = results.periods.set_index(["period", "measure", "scenario"])["value"].sort_index()
    # The workshop's risks and changes count 2019 too, and not the SSB of 2039, so they come from the records.
    below = pd.DataFrame({label: yearly_risk(results, label) for label in strategies})
    changes = [catch_changes(results, label, experiment.management.last_tac) for label in strategies]
    for column, measure in (MEDIANS | {"risk1": "mean", "risk3": "max", "iav": "median"}).items():
        for period, (first, last) in experiment.periods.items():
            if column == "iav":
                values = [change.loc[first:last].stack().median() for change in changes]
            else:
                own = below.loc[first:last].agg(measure) if "risk" in column else scores[period, measure]
                values = own.reindex(list(strategies)).tolist()
            cases[f"{column}_{period}"] = values
    cases.to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
