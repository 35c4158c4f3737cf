"""What is said of a destructive test."""

import pandas as pd

from experiments.scoring.wording import percent, sentence
from experiments.stress.breakdown import Breakdown
from stockcore.support.display import in_a_sentence


def headline(breakdown: Breakdown) -> str:
    limits, criteria = breakdown.limits, breakdown.criteria
    limits = limits.loc[[breakdown.is_felt(row.method, row.stressor) for row in limits.itertuples()]]
    scores = ", or ".join(
        f"{c.quantity} {c.measure} {'below' if c.below else 'beyond'} {c.threshold:g}" for c in criteria
    )
    found = f"{limits['limit'].notna().sum()} of {len(limits)} searches found a dose"
    text = f"{found} that takes {scores}, or makes the fits fail."
    if doubted := len(breakdown.contradictions.groupby(["method", "stressor"])):
        text += f" In {doubted} of the rest, another score shows that the method did not hold."
    return text


def verdicts(breakdown: Breakdown) -> pd.DataFrame:
    """The limits, each with what broke the method or with what casts doubt on its holding."""
    said = {(row.method, row.stressor): f"broken by {row.cause}" for row in breakdown.causes.itertuples()}
    for subject, rows in breakdown.contradictions.groupby(["method", "stressor"]):
        reached = (f"{row.score} reaches {percent(row.value, signed=True)}" for row in rows.itertuples())
        said[subject] = f"holds, but {', and '.join(reached)}"
    for stressor, methods in breakdown.unfelt_by.items():
        said |= {(method, stressor): "cannot feel it" for method in methods if (method, stressor) not in said}
    return breakdown.limits.assign(
        verdict=[
            said.get((row.method, row.stressor), "holds" if pd.isna(row.limit) else "broken")
            for row in breakdown.limits.itertuples()
        ]
    )


def remarks(breakdown: Breakdown) -> list[str]:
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
