"""What is said of a destructive test."""

import pandas as pd

from experiments.scoring.wording import percent, sentence
from experiments.stress.breakdown import Breakdown
from stockcore.support.display import in_a_sentence


def headline(breakdown: Breakdown) -> str:
    """Sentences on how many searches broke a method, and on how many others another score contradicts."""
    is_felt = [breakdown.is_felt(row.method, row.stressor) for row in breakdown.limits.itertuples()]
    limits = breakdown.limits.loc[is_felt]
    scores = ", or ".join(
        f"{criterion.quantity} {criterion.measure} {'below' if criterion.below else 'beyond'} "
        f"{criterion.threshold:g}"
        for criterion in breakdown.criteria
    )
    broken = limits["limit"].notna().sum()
    text = f"{broken} of {len(limits)} searches found a dose that takes {scores}, or makes the fits fail."
    contradicted = len(breakdown.contradictions.groupby(["method", "stressor"]))
    if contradicted:
        text += f" In {contradicted} of the rest, another score shows that the method did not hold."
    return text


def verdicts(breakdown: Breakdown) -> pd.DataFrame:
    """The table of limits with a column `verdict`: what broke the method, or what contradicts its holding.

    The others are `method, stressor, limit, low, high`. `limit` is the breaking dose, or NaN if it held.
    A verdict is "broken", "broken by ...", "holds", "holds, but ..." or "cannot feel it".
    """
    texts = {(row.method, row.stressor): f"broken by {row.cause}" for row in breakdown.causes.itertuples()}
    for subject, rows in breakdown.contradictions.groupby(["method", "stressor"]):
        reached = (f"{row.score} reaches {percent(row.value, signed=True)}" for row in rows.itertuples())
        texts[subject] = f"holds, but {', and '.join(reached)}"
    for stressor, methods in breakdown.unfelt_by.items():
        for method in methods:
            texts.setdefault((method, stressor), "cannot feel it")
    return breakdown.limits.assign(
        verdict=[
            texts.get((row.method, row.stressor), "holds" if pd.isna(row.limit) else "broken")
            for row in breakdown.limits.itertuples()
        ]
    )


def remarks(breakdown: Breakdown) -> list[str]:
    """A sentence for each warning, and for each method, score or stressor that was left out of the test."""
    return [
        *(f"{sentence(warning)}." for warning in breakdown.warnings),
        *(f"{method} was left out: {reason}." for method, reason in breakdown.left_out.items()),
        *(
            f"{method} was not tested on {' or '.join(scores)}: it gives no such score."
            for method, scores in breakdown.unmeasured.items()
        ),
        *(
            f"{name} changes nothing on this stock, so it was not searched."
            for name in breakdown.no_effect
            if name not in breakdown.unfelt_by
        ),
        *(
            f"{in_a_sentence(methods)} cannot feel {name}, so that is not counted."
            for name, methods in breakdown.unfelt_by.items()
        ),
    ]
