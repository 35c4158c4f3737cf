"""The papers' other analyses on a user's own tables, each by its name."""

import inspect
from collections.abc import Callable
from typing import Any

from experiments.own_stock.analyses import on_samples, on_stocks
from experiments.own_stock.analyses.result import Analysis
from stockcore.support.errors import InputError, unknown

ANALYSES: dict[str, Callable[..., Analysis]] = {
    "multispecies-vpa": on_stocks.multispecies,
    "length-vpa": on_samples.lengths,
    "market-samples": on_samples.market,
    "recruit-calibration": on_stocks.recruits,
    "long-term-yield": on_stocks.long_term,
    "sensitivity": on_stocks.sensitivities,
    "discard-rates": on_samples.discard_rates,
    "migration": on_samples.migration,
}


def run_analysis(name: str, *tables: Any, **options: Any) -> Analysis:
    """The tables by name, summary and warnings of the analysis of this `name` in `ANALYSES`.

    It is run on these `tables`, with these `options`.
    """
    if name not in ANALYSES:
        raise InputError(unknown("analysis", name, ANALYSES))
    signature = inspect.signature(ANALYSES[name])
    for option in options.keys() - signature.parameters.keys():
        raise InputError(f"{name}: {unknown('option', option, signature.parameters)}")
    try:
        signature.bind(*tables, **options)
    except TypeError as error:
        raise InputError(f"{name}: {error}") from None
    return ANALYSES[name](*tables, **options)
