"""What breaks each method, and whether the analyst could have known."""

from experiments.studies import Bench, Chart, Findings, percent, pick

FRAGILE = 0.1  # a bias with no stress that uses up half of the threshold


def study(bench: Bench) -> Findings:
    replicates = bench.replicates(100)
    # Not the default seed, so that a plain `seatrial break` is an independent check of these intervals.
    found = bench.break_methods(replicates=replicates, seed=2)
    limits = found.limits.merge(found.stressors, on="stressor")
    calm = pick(found.curves, stage="search", stressor="high-m", dose=0.0).set_index("method")
    fragile = calm[calm["score"].abs() > FRAGILE]
    sound = limits[~limits["method"].isin(fragile.index)]
    by_stressor = sound.groupby("stressor", sort=False).agg(
        unit=("unit", "first"),
        methods_broken=("limit", "count"),
        lowest=("limit", "min"),
        median=("limit", "median"),
        highest=("limit", "max"),
    )
    alarms = (
        found.alarms[found.alarms["method"].isin(sound["method"])]
        .groupby("stressor", sort=False)
        .mean(numeric_only=True)
    )
    rates = alarms.reset_index().melt(
        "stressor", ["rho", "rho_unstressed", "mase", "mase_unstressed"], "alarm", "rate"
    )
    rates["alarm"] = rates["alarm"].str.replace("_", ", ")
    missed = alarms.index[alarms["either"] - alarms["either_unstressed"] < 0.1]
    pairs = found.pairs[~found.pairs["method"].isin(fragile.index)]
    joint = pairs.dropna(subset="share")
    universal = by_stressor.index[by_stressor["methods_broken"] == sound["method"].nunique()]
    biased = ", ".join(f"`{m}` ({percent(row['score'], row['mcse'], True)})" for m, row in fragile.iterrows())
    return Findings(
        title="What breaks each method",
        question=(
            "How much of each stress takes the bias in SSB past 20%, and would Mohn's rho or MASE have "
            "shown it?"
        ),
        design=(
            f"`seatrial break` on haddock in open loop, with up to {replicates} replicates a dose, and "
            "each limit confirmed on a fresh seed. "
            "A failed fit counts as an error of 100%. An alarm is a Mohn's rho for SSB outside -0.15 to "
            "0.20, or a mean MASE above 1, over five peels."
        ),
        finding=[
            f"{limits['limit'].notna().sum()} of {len(limits)} searches found a limit. "
            + f"These are far off with no stress, and are left out below: {biased}. " * bool(biased)
            + f"The stressors that broke all {sound['method'].nunique()} of the rest: "
            f"{', '.join(universal) or 'none'}.",
            f"At the limit, either diagnostic raised an alarm in {percent(alarms['either'].mean())} of "
            f"replicates, against {percent(alarms['either_unstressed'].mean())} with no stress. "
            "The rate rose by less than ten points, so that the failure would mostly pass unseen, for: "
            f"{', '.join(missed) or 'none'}.",
            f"{len(joint)} of {len(pairs)} pairs broke a method with each stressor short of its own "
            "limit"
            + (f", at a median of {joint['share'].median():.0%} of the way there." if len(joint) else "."),
        ],
        shown={
            "The limits over the methods that hold with no stress. `breakdown.csv` has each with its "
            "interval:": by_stressor.reset_index().rename(columns={"methods_broken": "methods broken"})
        },
        charts={
            "map": found,
            "alarms": Chart(
                "Alarms at the limit",
                rates,
                x="stressor",
                y="rate",
                by="alarm",
                y_label="Share of replicates, mean over methods",
            ),
        },
        tables={
            "breakdown": found.limits,
            "alarms": found.alarms,
            "pairs": found.pairs,
            "curves": found.curves,
        },
        limits=[
            "One stock, one history and one score. Ignoring discards, for one, harms recruitment long "
            "before SSB.",
            "A method that is biased with no stress gains room against a stress that pushes the other way.",
            f"Each alarm rate rests on {found.alarms['n'].max()} replicates for each method, so single "
            "rates are rough.",
            "The search steps in eighths of the range, and would miss a failure confined to less than that.",
        ],
    )
