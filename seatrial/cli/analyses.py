"""`seatrial analyse`: the papers' other analyses, on a user's tables."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from seatrial.cli.options import NoReport, Out, Seed, SettingsFile, Stock, in_terminal, out_folder, those_set

Decimal = Annotated[Literal[".", ","] | None, Option(help="The decimal mark, where a table leaves it open.")]
Method = Annotated[str | None, Option(help="The assessment: a name or FILE.py:NAME.")]
MOST_PRINTED = 40  # rows

app = typer.Typer(
    help="Run one of the papers' other analyses. A table may be either way up.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _run(name: str, *tables: Any, out: Path | None, no_report: bool, **options: Any) -> None:
    """Run the analysis `name`, write its output, and print its first table and its summary."""
    with in_terminal() as terminal:
        from seatrial import jobs
        from seatrial.wording.tables import with_labels

        folder = out_folder(out, name, tables[0])
        analysis = jobs.analyse(name, *tables, out=folder, report=not no_report, **those_set(**options))
        title, table = next(iter(analysis.tables.items()))
        rows = f", its last {MOST_PRINTED} rows" if len(table) > MOST_PRINTED else ""
        terminal.show(with_labels(table).tail(MOST_PRINTED), f"{title}.csv{rows}")
        terminal.say(f"{analysis.summary}\n{terminal.where_written(folder)}")


def _by_name(pairs: list[str] | None, option: str) -> dict[str, str]:
    """The NAME=VALUE `pairs` of a repeated `option`, as a dictionary."""
    named = dict(pair.split("=", 1) for pair in pairs or () if "=" in pair)
    if len(named) < len(pairs or ()):
        raise typer.BadParameter("give each as NAME=VALUE, with no name twice", param_hint=option)
    return named


def _split(text: str | None) -> list[str] | None:
    """The items of a list with commas between, or None if the option was not given."""
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


@app.command("multispecies-vpa")
def multispecies_vpa(
    stomachs: Annotated[Path, Argument(help="predator, predator_age, prey, prey_age, share")],
    rations: Annotated[Path, Argument(help="predator, age, ration, in kg a fish a year")],
    stock: Annotated[list[str], Option(help="SPECIES=PATH, once for each. Its M is that from other causes.")],
    stomach_year: Annotated[int, Option(help="When the stomachs were sampled.")],
    method: Annotated[
        list[str] | None,
        Option(help="One for all, or SPECIES=NAME. By default vpa-tuned, or vpa with no index."),
    ] = None,
    settings: Annotated[list[str] | None, Option(help="SPECIES=FILE, with [data] and [method].")] = None,
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Assess predators and their prey together."""
    is_one_for_all = method is not None and len(method) == 1 and "=" not in method[0]
    _run(
        "multispecies-vpa",
        stomachs,
        rations,
        out=out,
        no_report=no_report,
        stocks=_by_name(stock, "--stock"),
        stomach_year=stomach_year,
        method=method[0] if method and is_one_for_all else _by_name(method, "--method"),
        settings=_by_name(settings, "--settings"),
        decimal=decimal,
    )


@app.command("length-vpa")
def length_vpa(
    catch: Annotated[
        Path,
        Argument(help="length, numbers and any year; or years by lengths. A length is a class's lower edge."),
    ],
    l_inf: Annotated[float, Option(help="Of von Bertalanffy's curve, in the lengths' unit.")],
    k: Annotated[float, Option(help="Of von Bertalanffy's curve.")],
    m: Annotated[float, Option(help="Natural mortality.")],
    t0: Annotated[float | None, Option(help="It moves only the ages. By default 0.")] = None,
    terminal_exploitation: Annotated[
        float | None, Option(help="F / Z in the last class. By default 0.5.")
    ] = None,
    plus_length: Annotated[float | None, Option(help="Pool the classes from this one up.")] = None,
    years: Annotated[int | None, Option(help="How many last years to average. By default, all.")] = None,
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find F at length by Jones' method, and test its steady state."""
    options = {"terminal_exploitation": terminal_exploitation, "plus_length": plus_length, "years": years}
    _run(
        "length-vpa",
        catch,
        out=out,
        no_report=no_report,
        l_inf=l_inf,
        k=k,
        m=m,
        t0=t0,
        decimal=decimal,
        **options,
    )


@app.command("market-samples")
def market_samples(
    fish: Annotated[
        Path, Argument(help="year, nation, area, quarter, trip, length, weight, age and any count")
    ],
    landings: Annotated[Path, Argument(help="year, nation, area, quarter, tonnes")],
    resample: Annotated[
        Literal["trip", "fish", "trip-and-fish", "jackknife"] | None, Option(help="By default trip.")
    ] = None,
    replicates: Annotated[int | None, Option(help="By default 1000.")] = None,
    ages: Annotated[
        tuple[int, int] | None, Option(help="The first and last. Older fish join the last.")
    ] = None,
    neighbours: Annotated[
        list[str] | None, Option(help="AREA=OTHER,OTHER: where it borrows from, in order.")
    ] = None,
    seed: Seed = None,
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Raise samples to a catch at age, and find its precision."""
    near = {area: _split(others) for area, others in _by_name(neighbours, "--neighbours").items()}
    options = {"resample": resample, "replicates": replicates, "ages": ages, "neighbours": near, "seed": seed}
    _run("market-samples", fish, landings, out=out, no_report=no_report, decimal=decimal, **options)


@app.command("recruit-calibration")
def recruit_calibration(
    source: Annotated[str, Argument(help="A table of year, vpa and the surveys; or a stock, with --method.")],
    calibration: Annotated[
        Literal["ratio", "weighted", "log-linear", "kalman", "factor"] | None,
        Option(help="By default kalman."),
    ] = None,
    method: Method = None,
    settings: SettingsFile = None,
    unsettled: Annotated[
        int | None, Option(help="Last years of the VPA to leave out: 0 of a table, 3 of a fit.")
    ] = None,
    slope: Annotated[float | None, Option(help="Of ln survey on ln recruits. By default 1.")] = None,
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the latest year classes from several surveys."""
    options = {"calibration": calibration, "unsettled": unsettled, "slope": slope, "decimal": decimal}
    _run(
        "recruit-calibration",
        source,
        out=out,
        no_report=no_report,
        method=method,
        settings=settings,
        **options,
    )


@app.command("long-term-yield")
def long_term_yield(
    stock: Stock,
    m: Annotated[float | None, Option(help="In place of the stock's M.")] = None,
    discards: Annotated[bool, Option(help="Whether they count as catch.")] = True,
    terminal_f: Annotated[
        float | None, Option(help="At the last true age. By default, that of the ages before.")
    ] = None,
    years: Annotated[int | None, Option(help="How many last years are today's. By default 5.")] = None,
    spare_ages: Annotated[
        list[int] | None, Option(help="An age that is no longer caught. It may be repeated.")
    ] = None,
    settings: SettingsFile = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Draw Jones' curves of long-term yield and biomass against F."""
    options = {"terminal_f": terminal_f, "years": years, "spare_ages": spare_ages, "settings": settings}
    _run("long-term-yield", stock, out=out, no_report=no_report, m=m, discards=discards, **options)


@app.command("sensitivity")
def sensitivity(
    stock: Stock,
    inputs: Annotated[
        str | None,
        Option(help="Tables, TABLE@YEAR@AGE, index:NAME or settings. By default m,catch_n."),
    ] = None,
    result: Annotated[
        Literal["ssb", "fbar", "recruits", "n", "f"] | None, Option(help="By default ssb.")
    ] = None,
    method: Method = None,
    settings: SettingsFile = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find how far an assessment moves with each input."""
    _run(
        "sensitivity",
        stock,
        out=out,
        no_report=no_report,
        inputs=_split(inputs),
        result=result,
        method=method,
        settings=settings,
    )


@app.command("discard-rates")
def discard_rates(
    rates: Annotated[
        Path, Argument(help="year, gear, age, proportion; or with any one of them across the top")
    ],
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Test whether discarding varies by year and by gear."""
    _run("discard-rates", rates, out=out, no_report=no_report, decimal=decimal)


@app.command("migration")
def migration(
    surveys: Annotated[
        Path, Argument(help="year_class, and start_, end_ and catch_ of the donor and the receiving area")
    ],
    decimal: Decimal = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find F, migration and M from two areas' surveys and catches."""
    _run("migration", surveys, out=out, no_report=no_report, decimal=decimal)
