"""The shared vocabulary: a stock's data, an assessment of it, and the files that hold them."""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from stockcore.ageless import AgelessData, without_ages
    from stockcore.assessment import Assessment, JointDraw, Status
    from stockcore.data import Index, Lengths, PastAdvice, StockData
    from stockcore.equations.lengths import Growth, deconvolve, slice_cohorts
    from stockcore.equations.production import ProductionCurve
    from stockcore.equations.recruitment import StockRecruit
    from stockcore.files.options import DataSettings
    from stockcore.files.read import inspect_stock, read_ageless, read_stock, read_table
    from stockcore.files.write import write_stock
    from stockcore.fitted_model import FittedErrors, LatestStock, SourceErrors
    from stockcore.per_recruit import PerRecruit
    from stockcore.published import baltic_herring, baltic_migration
    from stockcore.reshape import select_years, with_plus_group
    from stockcore.support.errors import InputError, InputWarning

__all__ = [
    "AgelessData",
    "Assessment",
    "DataSettings",
    "FittedErrors",
    "Growth",
    "Index",
    "InputError",
    "InputWarning",
    "JointDraw",
    "LatestStock",
    "Lengths",
    "PastAdvice",
    "PerRecruit",
    "ProductionCurve",
    "SourceErrors",
    "Status",
    "StockData",
    "StockRecruit",
    "baltic_herring",
    "baltic_migration",
    "deconvolve",
    "inspect_stock",
    "read_ageless",
    "read_stock",
    "read_table",
    "select_years",
    "slice_cohorts",
    "with_plus_group",
    "without_ages",
    "write_stock",
]

export_lazily(__name__)
