"""Set the replication of North Sea cod against the published scores. It exits with 1 if one is out of
tolerance.

python benchmarks/replications/compare.py OUT.csv EXPECTED.csv
"""

import sys

import pandas as pd

STRATEGY = ["rule", "f_target", "b_trigger"]
# Of each long-term score: an amount, plus a share of the published value.
TOLERANCES = {
    "catch_median_long": (0.0, 0.05),
    "ssb_median_long": (0.0, 0.05),
    "fbar_median_long": (0.0, 0.05),
    "risk3_long": (0.02, 0.1),
    "iav_long": (0.0, 0.2),
}


def main(found: str, published: str) -> int:
    ours, theirs = (pd.read_csv(path).set_index(STRATEGY) for path in (found, published))
    theirs, table, misses = theirs.loc[ours.index], pd.DataFrame(index=ours.index), 0
    for column, (amount, share) in TOLERANCES.items():
        met = (ours[column] - theirs[column]).abs() <= amount + share * theirs[column]
        digits = ",.0f" if theirs[column].max() > 100 else ".3f"
        table[column] = [
            f"{one:{digits}} / {other:{digits}}{'' if within else ' MISS'}"
            for one, other, within in zip(ours[column], theirs[column], met, strict=True)
        ]
        misses += int((~met).sum())
    print(f"Ours / published:\n{table.to_string()}\n{misses} of {table.size} are out of tolerance.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
