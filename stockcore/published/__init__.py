"""Tables printed in the papers that Seatrial implements."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stockcore.data import Index, StockData

if TYPE_CHECKING:
    import pandas as pd

_FOLDER = Path(__file__).parent

# Assumed: the paper gives neither weights nor maturity. They affect SSB alone, never N or F.
HERRING_WEIGHTS = (0.020, 0.035, 0.047, 0.056, 0.063, 0.068, 0.073, 0.077, 0.082)
HERRING_MATURITY = (0.0, 0.7, 0.9, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)


def baltic_herring(survey_timing: float = 0.75) -> StockData:
    """Central Baltic herring, 1981-87: Tables 3 and 4 of Sparholt (1990), in thousands.

    Sparholt, H. 1990. A stochastic integrated VPA for herring in the Baltic Sea using acoustic estimates
    as auxiliary information for estimating natural mortality. J. Cons. int. Explor. Mer 46: 325-332.

    As in the paper, M is 0.2, there is no plus group, and the abnormal survey of 1986 is left out.
    The survey took place in October; the published fit behaves as if `survey_timing` were 0.
    """
    table = np.loadtxt(_FOLDER / "sparholt_1990.csv", delimiter=",", skiprows=1)
    years, ages = (np.unique(table[:, column]).astype(np.int64) for column in (0, 1))
    catch, acoustic = (1000 * table[:, column].reshape(len(years), len(ages)) for column in (2, 3))
    acoustic[years == 1986] = np.nan
    survey = Index(
        name="acoustic",
        years=years,
        ages=ages,
        values=acoustic,
        start=survey_timing,
        end=survey_timing,
        model="absolute",
    )
    return StockData(
        name="baltic-herring",
        years=years,
        ages=ages,
        catch_n=catch,
        catch_wt=np.array(HERRING_WEIGHTS),
        stock_wt=np.array(HERRING_WEIGHTS),
        m=np.array(0.2),
        mat=np.array(HERRING_MATURITY),
        indices=(survey,),
        plus_group=False,
        fbar=(3, 6),
    )


def baltic_migration() -> "pd.DataFrame":
    """Herring in two Baltic areas, in millions by year class: Table 1 of Lassen and Sjöstrand (1980).

    There is a row for each `year_class`. The other columns are the catch and the numbers at the start and the
    end in each area: `catch_`, `start_` and `end_`, each followed by `receiving` or `donor`.

    Lassen, H. and Sjöstrand, B. 1980. Estimation of mortality components for some Baltic herring stocks in
    1979. ICES CM 1980/J:11. The donor is subdivisions 28 and 29 South; 25-27 receive.
    """
    import pandas as pd

    return pd.read_csv(_FOLDER / "lassen_sjostrand_1980.csv")
