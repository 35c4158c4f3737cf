"""The file that says how to read a stock, and which method assesses it."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from estimators.registry import BUILT_IN
from estimators.sam import SAM
from experiments.advice.settings import ForecastSettings
from experiments.methods import DEFAULT_TIME_LIMIT, Method, resolve_method
from experiments.own_stock.advice_settings import CatchOptions, ReferencePointSettings
from stockcore.data import StockData
from stockcore.files.options import DataSettings
from stockcore.support.errors import InputError, InputWarning, located
from stockcore.support.settings import Settings, read_toml


class AssessmentSettings(Settings):
    """A `--settings` file: `[data]` for the reading, and `[method]` with a `name` and its settings.

    For several methods, each has a table such as `[method.xsa]`. With a `name` in it, its key is a label.

    `assess` also takes `[forecast]` and `[catch_options]`, and `refpoints` takes `[reference_points]`.
    """

    data: DataSettings = DataSettings()
    method: dict[str, Any] = {}
    forecast: ForecastSettings = ForecastSettings()
    catch_options: CatchOptions = CatchOptions()
    reference_points: ReferencePointSettings = ReferencePointSettings()

    @model_validator(mode="after")
    def _one_intermediate_year(self) -> Self:
        """These settings, or a `ValueError` if they set `forecast.intermediate`."""
        if "intermediate" in self.forecast.model_fields_set:
            raise ValueError(
                "forecast.intermediate: is for the loop. Here, give catch_options.intermediate_catch, or "
                "leave it out for the status quo"
            )
        return self

    @classmethod
    def load(cls, path: Path | None) -> "AssessmentSettings":
        """The settings in a TOML file, or the defaults if the `path` is None."""
        return cls() if path is None else cls.parse(read_toml(path), str(path))

    def _tables(self) -> list[str]:
        """The labels of the methods that have a table each, as `[method.xsa]`.

        A plain `[method]` gives none.
        """
        if not all(isinstance(value, dict) for value in self.method.values()):
            return []
        is_labelled = any(
            key in BUILT_IN or "name" in table or "command" in table for key, table in self.method.items()
        )
        return list(self.method) if is_labelled else []

    def warn_if_unused(self, wanted: Sequence[Any], path: Path | None) -> None:
        """Warn of each method that has settings in the file, but is not among those `wanted`."""
        named = self._tables()
        if not named and len(self.method) > 1:
            named = [self.method.get("name", "")]
        for name in named:
            if name and not any(
                method is None or (isinstance(method, str) and method == name) for method in wanted
            ):
                warnings.warn(
                    f"{path}: the settings of {name} were not used, since it was not fitted",
                    InputWarning,
                    stacklevel=2,
                )

    def method_for(
        self, wanted: Any, default: str, path: Path | None, time_limit: float | None = DEFAULT_TIME_LIMIT
    ) -> Method:
        """The method to fit, with its settings: the one `wanted`, or else the file's, or else the `default`.

        The file's settings go with the method that it names, or with any if it names none.
        """
        tables = self._tables()
        if tables and wanted is not None:
            table = self.method[wanted] if isinstance(wanted, str) and wanted in tables else {}
            spec = table if "command" in table else {"name": wanted} | table
            folder = path.parent if path and table else Path()
            with located(f"{path}: [method.{wanted}]" if table else ""):
                return resolve_method(dict(spec), folder, time_limit)
        if tables:
            raise InputError(
                f'{path}: write [method] with name = "{tables[0]}", in place of [method.{tables[0]}], '
                "or name the methods to use"
            )
        named = self.method.get("name", "program" if "command" in self.method else None)
        if not self.method or (wanted is not None and named not in (None, wanted)):
            return resolve_method(default if wanted is None else wanted, Path(), time_limit)
        with located(f"{path}: [method]" if path else ""):
            table = self.method | {"name": named or wanted or default}
            return resolve_method(table, path.parent if path and named else Path(), time_limit)


def usual_method(data: StockData, settings: AssessmentSettings) -> str | None:
    """`sam` if the settings have no method and the stock has a `model.cfg` that SAM can use, or None."""
    if data.sam_config is None or settings.method:
        return None
    try:
        sam = SAM(intervals=False)
        reason = sam.fit(sam.stock_to_assess(data)).message
    except InputError as error:
        reason = str(error)
    if reason:
        warnings.warn(f"kalman was fitted, since sam could not be: {reason}", InputWarning, stacklevel=2)
    return None if reason else "sam"
