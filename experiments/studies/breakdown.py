"""What breaks each method, and whether the analyst could have known."""

from experiments.studies import Bench, Chart, Findings, percent


def study(bench: Bench) -> Findings:
    replicates = bench.replicates(100)
    found = bench.break_methods(replicates=replicates)
    limits = found.limits.merge(found.stressors, on="stressor")
    unstressed = limits[limits["limit"] == limits["start"]]
    sound = limits[
        ~limits["method"].isin(
            unstressed["method"].value_counts().loc[lambda n: n > len(found.stressors) / 2].index
        )
    ]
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
    joint = found.pairs.dropna(subset="share").sort_values("share")
    universal = by_stressor.index[by_stressor["methods_broken"] == sound["method"].nunique()]
    fragile = sorted(set(limits["method"]) - set(sound["method"]))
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
            + (f"Broken with no stress at all, and left out below: {', '.join(fragile)}. " if fragile else "")
            + "The stressors that broke every other method: "
            f"{', '.join(universal) or 'none'}. " + "Those that broke none: "
            f"{', '.join(by_stressor.index[by_stressor['methods_broken'] == 0]) or 'none'}.",
            f"At the limit, either diagnostic raised an alarm in {percent(alarms['either'].mean())} of "
            f"replicates, against {percent(alarms['either_unstressed'].mean())} with no stress. "
            "The rate rose by less than ten points, so that the failure would mostly pass unseen, for: "
            f"{', '.join(missed) or 'none'}.",
            f"{len(joint)} of {len(found.pairs)} pairs broke a method with each stressor short of its own "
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
