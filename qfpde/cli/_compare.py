"""qfpde compare"""

from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qfpde
from qfpde._errors import InputError
from qfpde.cli import _inputs, _rate_inputs
from qfpde.cli._chain_flags import ChainFlags
from qfpde.cli._filters import Filters
from qfpde.cli._inputs import fraction_option
from qfpde.cli._option_flags import OptionFlags
from qfpde.cli._terminal import note, progress_bar, wrote

if TYPE_CHECKING:
    from qfpde.desk._subjects import Comparable

_OPTION, _BOND = "An option", "A bond"
_DEFAULT_OPTION = {"spot": 100, "expiry": "1", "kind": "put", "volatility": 0.25, "rate": 0.05}
_PARAMETERS = ("kappa", "theta", "sigma", "rho", "short_rate")
_BOND_FLAGS = ("maturity", "coupon", "model", "calibration", *_PARAMETERS)
_OWN_FLAGS = ("engine", "contracts", "patience", "output", "plot")


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=_OPTION)


def _bond(help: str) -> Any:
    return fraction_option(help=help, rich_help_panel=_BOND)


def compare(
    source: Annotated[
        str | None,
        typer.Argument(help="A chain: a ticker, a file or 'sample'. Without it, one contract."),
    ] = None,
    engine: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this engine. Repeatable.")
    ] = None,
    patience: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop refining after a run this long.")
    ] = 1.0,
    contracts: Annotated[
        int, typer.Option(min=0, help="How many to draw from a chain; 0 for all.")
    ] = 50,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the table: .csv, .json, .parquet or .xlsx."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw error against time: .png, .svg or .pdf.")
    ] = None,
    spot: Annotated[float | None, typer.Option(help="The underlying's price.")] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="The quote time, or what dates count from.")
    ] = None,
    rate: _inputs.Rate = None,
    dividends: _inputs.Dividends = None,
    dividend_schedule: _inputs.DividendSchedule = None,
    strike: Annotated[float | None, _option("By default, the spot.")] = None,
    expiry: Annotated[str | None, _option("By default, a year.", "YEARS|DATE")] = None,
    kind: Annotated[str | None, _option("By default, put.", "call|put")] = None,
    volatility: Annotated[
        float | None,
        fraction_option("--volatility", "--vol", help="By default, 25%.", rich_help_panel=_OPTION),
    ] = None,
    dividend_yield: Annotated[
        float | None, fraction_option(help="Also any borrow cost.", rich_help_panel=_OPTION)
    ] = None,
    dividend: Annotated[list[str] | None, _option("In cash. Repeatable.", "TIME:AMOUNT")] = None,
    exercise: Annotated[str | None, _option("american, or european.", "STYLE")] = None,
    barrier: Annotated[str | None, _option("Such as down-and-out:90.", "KIND:LEVEL")] = None,
    rebate: Annotated[float | None, _option("The barrier's rebate.")] = None,
    maturity: Annotated[float | None, _bond("In years. By default, 10.")] = None,
    coupon: Annotated[float | None, _bond("A year, paid half-yearly. By default, none.")] = None,
    model: _rate_inputs.ModelName = None,
    kappa: _rate_inputs.Kappa = None,
    theta: _rate_inputs.Theta = None,
    sigma: _rate_inputs.Sigma = None,
    rho: _rate_inputs.Rho = None,
    short_rate: _rate_inputs.ShortRate = None,
    calibration: _rate_inputs.CalibrationFile = None,
    ticker: _inputs.Ticker = None,
    column: _inputs.Columns = None,
    date_order: _inputs.DateOrder = None,
    decimal: _inputs.Decimal = None,
) -> None:
    """Compare engines on an option, a chain or a bond: error against time."""
    given = {k: v for k, v in locals().items() if v is not None and k not in _OWN_FLAGS}
    import market
    from qfpde.cli._compare_view import show_comparison
    from qfpde.desk import compare_engines, plot_comparison
    from qfpde.desk._figures import check_figure_path, save_figure
    from qfpde.desk._ladders import ladders_of

    engines = _inputs.split_list(engine) or None
    ladders_of(engines)
    if output is not None:
        _inputs.check_output(output, [source, rate, dividends, dividend_schedule, calibration])
    if plot is not None:
        check_figure_path(plot)
    subject, title = _subject(given)
    with progress_bar("Comparing engines") as advance:
        comparison = compare_engines(
            subject,
            engines=engines,
            contracts=contracts or None,
            patience=patience,
            progress=advance,
        )
    if source is not None:
        title = f"{comparison['contracts'].iloc[0]:,} {title}"
    show_comparison(comparison, title)
    if output is not None:
        market.write_table(comparison, output)
        wrote("the table", output)
    if plot is not None:
        save_figure(plot_comparison(comparison, title=title), plot)
        wrote("the plot", plot)


def _subject(given: dict[str, Any]) -> tuple["Comparable", str]:
    """What the flags describe, and its title."""
    if "source" in given:
        _only(given, [one.name for one in fields(ChainFlags)], "a chain")
        return _chain_of(given)
    if given.keys() & _BOND_FLAGS:
        _only(given, _BOND_FLAGS, "a bond")
        return _bond_of(given)
    _only(given, [one.name for one in fields(OptionFlags)], "one option")
    return _option_of(given)


def _only(given: dict[str, Any], allowed: Collection[str], subject: str) -> None:
    if stray := [name for name in given if name not in allowed]:
        raise InputError(f"{_inputs.flag(stray[0])} does not apply to {subject}: leave it out")


def _with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    if assumed := [f"{_inputs.flag(k)} {value}" for k, value in defaults.items() if k not in given]:
        note(f"Assumed: {' '.join(assumed)}")
    return defaults | given


def _chain_of(given: dict[str, Any]) -> tuple["Comparable", str]:
    filters = Filters.parse([given.get("expiry", "")], None, None)
    given = given | {"expiry": filters.one_date}
    valuation = ChainFlags(**given).value()
    valuation = replace(valuation, contracts=filters.apply(valuation.contracts, valuation.spot))
    for text in valuation.notes:
        note(text)
    snapshot = valuation.snapshot
    return valuation, f"contracts of {snapshot.ticker or 'the chain'}, {snapshot.as_of:%Y-%m-%d}"


def _option_of(given: dict[str, Any]) -> tuple["Comparable", str]:
    if "rate" in given:
        try:
            given = given | {"rate": _inputs.decimal_or_percent(given["rate"])}
        except ValueError:
            raise InputError(f"--rate is {given['rate']!r}: give a number such as 0.04") from None
    defaults = _DEFAULT_OPTION | {"strike": given.get("spot", _DEFAULT_OPTION["spot"])}
    flags = OptionFlags(**_with_defaults(given, defaults))
    option = flags.option()
    extras = [name for name in ("dividend_yield", "dividend", "barrier") if name in given]
    return option, (
        f"{flags.exercise.capitalize()} {option.kind}, strike {flags.strike:g}, "
        f"spot {flags.spot:g}, expiry {flags.expiry}, volatility {flags.volatility:.1%}, "
        f"rate {flags.rate:.2%}" + "".join(f", with a {name.replace('_', ' ')}" for name in extras)
    )


def _bond_of(given: dict[str, Any]) -> tuple["Comparable", str]:
    parameters = {name: given.get(name) for name in _PARAMETERS}
    model = _rate_inputs.build_model(given.get("model"), given.get("calibration"), **parameters)
    maturity, coupon = _with_defaults(given, {"maturity": 10})["maturity"], given.get("coupon")
    title = f"bond of {maturity:g} years under {_rate_inputs.describe(model)}"
    if coupon is None:
        return qfpde.ZeroCouponBond(model, maturity), f"Zero-coupon {title}"
    return qfpde.CouponBond(model, maturity, coupon), f"{coupon:.2%} {title}"
