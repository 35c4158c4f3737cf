"""Set a replication against the published results. It exits with 1 if one is out of tolerance.

python benchmarks/replications/compare.py OUT.csv EXPECTED.csv
"""

import sys
from pathlib import Path

import pandas as pd

# Of each long-term score: an amount, plus a share of the published value.
COD_TOLERANCES = {
    "catch_median_long": (0.0, 0.05),
    "ssb_median_long": (0.0, 0.05),
    "fbar_median_long": (0.0, 0.05),
    "risk3_long": (0.02, 0.1),
    "iav_long": (0.0, 0.2),
}
POINTS = {
    "fmsy": ("msy", "fbar", 1e-4),
    "ssb_msy": ("msy", "ssb", 1e-4),
    "msy": ("msy", "catch", 1e-4),
    "fcrash": ("crash", "fbar", 1e-4),
    "fmax": ("fmax", "fbar", 1e-4),
    "f01": ("f0.1", "fbar", 3e-3),
}
Check = tuple[str, float, float]  # what, how large, and its tolerance


def north_sea_cod(found: Path, published: Path) -> int:
    ours, theirs = (
        pd.read_csv(path).set_index(["rule", "f_target", "b_trigger"]) for path in (found, published)
    )
    theirs, table, misses = theirs.loc[ours.index], pd.DataFrame(index=ours.index), 0
    for column, (amount, share) in COD_TOLERANCES.items():
        met = (ours[column] - theirs[column]).abs() <= amount + share * theirs[column]
        digits = ",.0f" if theirs[column].max() > 100 else ".3f"
        table[column] = [
            f"{one:{digits}} / {other:{digits}}{'' if within else ' MISS'}"
            for one, other, within in zip(ours[column], theirs[column], met, strict=True)
        ]
        misses += int((~met).sum())
    print(f"Ours / published:\n{table.to_string()}")
    return misses


def data_limited(found: Path, published: Path) -> int:
    points = pd.read_csv(found.with_name(f"{found.stem}-reference-points.csv"), index_col="stock")
    known = pd.read_csv(published.with_name("expected_reference_points.csv"), index_col=["point", "stock"])
    checks = [
        (
            f"{name}, largest relative gap",
            (points[name] / known.loc[point][column] - 1).abs().max(),
            tolerance,
        )
        for name, (point, column, tolerance) in POINTS.items()
        if known.loc[point][column].reindex(points.index).notna().any()
    ]
    ours, theirs = (pd.read_csv(path).set_index(["stock", "history", "rule"]) for path in (found, published))
    ours, theirs = ours.align(theirs, join="inner")
    risk, gaps = (ours - theirs)["risk_blim"].abs(), (ours / theirs - 1).abs()[theirs["risk_collapse"] < 0.25]
    checks += [("risk_blim, median gap", risk.median(), 0.025), ("risk_blim, largest gap", risk.max(), 0.06)]
    for column in ("ssb_over_bmsy", "f_over_fmsy", "catch_over_msy", "icv"):
        checks.append(
            (f"{column}, largest relative gap", gaps[column].max(), 0.05 if column == "icv" else 0.15)
        )
    return _missed(checks)


def four_models(found: Path, published: Path) -> int:
    table = pd.read_csv(found).merge(pd.read_csv(published), on=["replicate", "year"])
    table = table.assign(
        from_bam=(table["ssb"] / table["ssb_bam"] - 1).abs(), error=table["ssb"] / table["ssb_true"] - 1
    )
    last = table[table["year"] == table["year"].max()].groupby("method", sort=False)["error"]
    summary = pd.DataFrame(
        {
            "fits": last.size(),
            "from BAM": table.groupby("method", sort=False)["from_bam"].median(),
            "last year's bias": last.median(),
            "last year's error": last.apply(lambda errors: errors.abs().median()),
        }
    )
    print(f"Medians for SSB:\n{summary.to_string(float_format='{:.3%}'.format)}")
    limits = {"from BAM": 0.01, "last year's error": 0.065}
    return _missed(
        [(f"catch-at-age, {name}", summary.loc["catch-at-age", name], most) for name, most in limits.items()]
    )


def _missed(checks: list[Check]) -> int:
    for what, size, tolerance in checks:
        print(f"{what}: {size:.2g}, against {tolerance:g}{'' if size <= tolerance else ' MISS'}")
    return sum(not size <= tolerance for _, size, tolerance in checks)


def main(found: str, published: str) -> int:
    compare = {"rule": north_sea_cod, "stock": data_limited, "replicate": four_models}[
        pd.read_csv(published).columns[0]
    ]
    misses = compare(Path(found), Path(published))
    print(f"{misses} are out of tolerance.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
