"""What is said of a real stock's assessment, and of several side by side."""

from typing import TYPE_CHECKING

import pandas as pd

from experiments.own_stock.assessing.assessment import Assessed
from experiments.scoring.wording import tonnes
from seatrial.wording.quantities import QUANTITIES
from stockcore.data import StockData

if TYPE_CHECKING:
    from experiments.own_stock.assessing.comparison import Compared

_HEADINGS = {
    "ssb": "SSB (t)",
    "ssb_low": "95% from",
    "ssb_high": "to",
    "fbar": "Fbar",
    "recruits": "recruits (thousands)",
    "total_biomass": "total biomass (t)",
    "biomass": "exploitable biomass (t)",
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
    "rho_ssb": "rho of SSB",
    "rho_fbar": "rho of Fbar",
    "rho_b_bmsy": "rho of B / Bmsy",
    "tac": "TAC (t)",
}


def headline(assessed: Assessed) -> str:
    """Sentences on the last year's stock, the MSY and the advice or, with none of those, on the forecast."""
    data, tables, fit = assessed.data, assessed.tables, assessed.assessment
    sentences = []
    if "summary" in tables:
        last = tables["summary"].set_index("year").loc[data.years[-1]]
        if isinstance(data, StockData) and "ssb" in last:
            parts = [
                f"SSB was {_with_interval(last, 'ssb')}",
                f"Fbar({data.fbar[0]}-{data.fbar[1]}) was {last['fbar']:.3f}",
            ]
        else:
            names = ("b_bmsy", "f_fmsy") if "b_bmsy" in last else ("biomass", "harvest_rate")
            parts = [f"{QUANTITIES[name]} was {_with_interval(last, name)}" for name in names]
        sentences.append(f"In {data.years[-1]}, {' and '.join(parts)}.")
    if fit.msy:
        sentences.append(f"MSY is {tonnes(fit.msy)} tonnes.")
    if fit.tac is not None:
        sentences.append(f"The advice is {tonnes(fit.tac)} tonnes.")
    if not sentences:
        first = tables["forecast"].iloc[0]
        return f"The status-quo catch in {first['year']:.0f} is {tonnes(first['catch'])} tonnes."
    return " ".join(sentences)


def _with_interval(row: pd.Series, name: str) -> str:
    """An estimate as text, with any unit and 95% interval, such as "1,200 tonnes (95%: 900 to 1,600)"."""
    in_tonnes = name in ("ssb", "biomass")
    shown = tonnes if in_tonnes else "{:.2f}".format
    text = shown(row[name])
    if in_tonnes:
        text += " tonnes"
    if f"{name}_low" in row:
        text += f" (95%: {shown(row[f'{name}_low'])} to {shown(row[f'{name}_high'])})"
    return text


def comparison_headline(compared: "Compared") -> str:
    """Sentences on the range of the methods' SSB in the last year, and on any that gave no estimates.

    With no such method and fewer than two SSBs, it only names the year.
    """
    table = compared.table.set_index("method")
    sentences = [
        f"{label} gave no estimates: {row['message']}."
        for label, row in table.iterrows()
        if row["status"] != "converged"
    ]
    ssb = table.get("ssb", pd.Series()).dropna()
    if len(ssb) > 1:
        low, high = (f"{tonnes(ssb[label])} tonnes ({label})" for label in (ssb.idxmin(), ssb.idxmax()))
        sentences.insert(0, f"In {compared.data.years[-1]}, SSB was between {low} and {high}.")
    return " ".join(sentences) or f"These are the estimates for {compared.data.years[-1]}."


def comparison_table(compared: "Compared") -> pd.DataFrame:
    """The last year's estimates under readable headings, with a row for each method that converged.

    After `method` come any of SSB and its interval, Fbar, recruits, biomass, B / Bmsy, F / Fmsy, Mohn's rho
    and the TAC.
    """
    table = compared.table[compared.table["status"] == "converged"]
    return table[["method", *(name for name in _HEADINGS if name in table)]].rename(columns=_HEADINGS)
