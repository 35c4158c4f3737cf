"""The file that says how to read a stock, and which method assesses it."""

import warnings
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from estimators.registry import BUILT_IN
from estimators.sam import SAM
from experiments.advice.settings import ForecastSettings
from experiments.methods import DEFAULT_TIME_LIMIT, Method, resolve_method
from experiments.own_stock.advice_settings import CatchOptions, ReferencePointSettings
from stockcore.data import StockData
from stockcore.errors import InputError, InputWarning, located
from stockcore.files.options import DataSettings
from stockcore.settings import Settings, read_toml


class AssessmentSettings(Settings):
    """A `--settings` file: `[data]` for the reading, and `[method]` with a `name` and its settings.

    `assess` also takes `[forecast]` and `[catch_options]`, and `refpoints` takes `[reference_points]`.
    """

    data: DataSettings = DataSettings()
    method: dict[str, Any] = {}
    forecast: ForecastSettings = ForecastSettings()
    catch_options: CatchOptions = CatchOptions()
    reference_points: ReferencePointSettings = ReferencePointSettings()

    @model_validator(mode="after")
    def _one_intermediate_year(self) -> Self:
        if "intermediate" in self.forecast.model_fields_set:
            raise ValueError(
                "forecast.intermediate: is for the loop. Here, give catch_options.intermediate_catch, or "
                "leave it out for the status quo"
            )
        return self

    @classmethod
    def load(cls, path: Path | None) -> "AssessmentSettings":
        return cls() if path is None else cls.parse(read_toml(path), str(path))

    def method_for(
        self, wanted: Any, default: str, path: Path | None, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> Method:
        """The file's settings go with the method that it names, or with any if it names none."""
        tables = [key for key, value in self.method.items() if isinstance(value, dict) and key in BUILT_IN]
        if tables and "name" not in self.method:
            raise InputError(
                f'{path}: write [method] with name = "{tables[0]}", in place of [method.{tables[0]}]'
            )
        named = self.method.get("name", "program" if "command" in self.method else None)
        if not self.method or (wanted is not None and named not in (None, wanted)):
            return resolve_method(default if wanted is None else wanted, Path(), time_limit)
        with located(f"{path}: [method]" if path else ""):
            table = self.method | {"name": named or wanted or default}
            return resolve_method(table, path.parent if path and named else Path(), time_limit)


def usual_method(data: StockData, settings: AssessmentSettings) -> str | None:
    """`sam` for a stock with a `model.cfg` that it can use, unless the settings are for another method."""
    if data.sam_config is None or settings.method:
        return None
    try:
        reason = (sam := SAM(intervals=False)).fit(sam.prepared(data)).message
    except InputError as error:
        reason = str(error)
    if reason:
        warnings.warn(f"kalman was fitted, since sam could not be: {reason}", InputWarning, stacklevel=2)
    return None if reason else "sam"
