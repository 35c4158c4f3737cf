"""The ICES evaluation of North Sea cod, run again: north_sea_cod.toml, for each strategy of cases.csv.

    python benchmarks/replications/north_sea_cod.py DATA_FOLDER OUT.csv [--replicates N]

The run is kept beside OUT.csv, so the same command resumes. compare.py sets the result against the published
one.
"""

import argparse
from pathlib import Path

import pandas as pd

import seatrial

MEASURES = {
    "catch_median": "median_catch",
    "ssb_median": "median_ssb",
    "fbar_median": "median_fbar",
    "risk1": "prob1",
    "risk3": "prob3",
    "iav": "catch_change",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--replicates", type=int, default=1000)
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
        out=given.out.with_name(f"{given.out.stem}-run"),
    )
    scores = results.periods.set_index(["period", "measure", "scenario"])["value"].sort_index()
    for column, measure in MEASURES.items():
        for period in experiment.periods:
            cases[f"{column}_{period}"] = scores[period, measure].reindex(list(strategies)).to_numpy()
    cases.to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
