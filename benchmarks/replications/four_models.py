"""The base case of Li et al. (2021), whose simulated data four US programs assessed, with our estimators.

    python benchmarks/replications/four_models.py DATA_FOLDER OUT.csv [--replicates N]

`catch-at-age` is told what those programs were told. The others have their defaults. A fit that did not
converge has no rows. compare.py sets the result against the published one.
"""

import argparse
from pathlib import Path

import pandas as pd

import estimators
from stockcore import Index, StockData

FEMALES = 0.5
METHODS = {
    "catch-at-age": estimators.CatchAtAge(
        ages="multinomial",
        catch_cv=0.01,
        index_cv=0.2,
        selection="logistic",
        index_selection="logistic",
        steepness=0.75,
        recruitment_sd=0.2,
    ),
    "sam": estimators.SAM(intervals=False),
    "kalman": estimators.Kalman(),
    "kalman-year-effects": estimators.Kalman(year_effects=True),
    "integrated": estimators.Integrated(),
    "ica": estimators.ICA(),
    "xsa": estimators.XSA(),
    "laurec-shepherd": estimators.LaurecShepherd(),
    "vpa-tuned": estimators.VPATuned(),
    "separable-tuned": estimators.SeparableTuned(),
    "multiplicative-tuned": estimators.MultiplicativeTuned(),
}


def stock(rows: pd.DataFrame, at_age: pd.DataFrame) -> StockData:
    years, ages, weight = rows["year"].to_numpy(), at_age["age"].to_numpy(), at_age["weight_kg"].to_numpy()
    caught, surveyed = (
        rows[[f"{source}_aged_{age}" for age in ages]].to_numpy() for source in ("catch", "survey")
    )
    survey = Index(
        name="survey",
        years=years,
        ages=ages,
        values=surveyed * (rows["survey"].to_numpy() / surveyed.sum(axis=1))[:, None],
        end=0.0,
        plus_group=True,
        sample_size=surveyed.sum(axis=1),
    )
    return StockData(
        years=years,
        ages=ages,
        catch_n=caught * (rows["catch_tonnes"].to_numpy() / (caught @ weight))[:, None],
        sample_size=caught.sum(axis=1),
        catch_wt=weight,
        stock_wt=weight,
        m=at_age["m"].to_numpy(),
        mat=FEMALES * at_age["maturity"].to_numpy(),
        indices=(survey,),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--replicates", type=int, help="only the first so many data sets")
    given = parser.parse_args()

    at_age, found = pd.read_csv(given.data / "at_age.csv"), []
    for replicate, rows in list(pd.read_csv(given.data / "data.csv").groupby("replicate"))[
        : given.replicates
    ]:
        data = stock(rows, at_age)
        for name, method in METHODS.items():
            if (fit := method.fit(data)).converged:
                found.append(fit.summary(data).assign(replicate=replicate, method=name))
            else:
                print(f"{name} on data set {replicate}: {fit.message}")
    pd.concat(found)[["replicate", "year", "method", "ssb", "recruits"]].to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
