"""qfpde price"""

import json
from dataclasses import asdict, replace
from typing import Annotated, Any

import typer

from qfpde._errors import InputError
from qfpde.cli._engines import EngineName, Tolerance, choose_engine
from qfpde.cli._inputs import fraction_option
from qfpde.cli._option_flags import OptionFlags
from qfpde.cli._terminal import console, note, table

_ANY_VOLATILITY = 0.2


def price(
    spot: Annotated[float, typer.Option(help="The underlying's price.")],
    strike: Annotated[float, typer.Option(help="The exercise price.")],
    expiry: Annotated[str, typer.Option(metavar="YEARS|DATE", help="Such as 0.5 or 2026-01-16.")],
    kind: Annotated[str, typer.Option(metavar="call|put", help="The right bought.")],
    volatility: Annotated[
        float | None, fraction_option("--volatility", "--vol", help="0.25 or 25%.")
    ] = None,
    quote: Annotated[
        float | None, typer.Option("--price", help="A price from which to imply the volatility.")
    ] = None,
    rate: Annotated[
        float | None, fraction_option(help="Continuously compounded. By default 0.")
    ] = None,
    dividend_yield: Annotated[float, fraction_option(help="Also any borrow cost.")] = 0.0,
    dividend: Annotated[
        list[str] | None, typer.Option(metavar="TIME:AMOUNT", help="A cash dividend. Repeatable.")
    ] = None,
    exercise: Annotated[
        str, typer.Option(metavar="STYLE", help="american or european.")
    ] = "american",
    barrier: Annotated[
        str | None, typer.Option(metavar="KIND:LEVEL", help="Such as down-and-out:90.")
    ] = None,
    rebate: Annotated[float, typer.Option(help="The barrier's rebate.")] = 0.0,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="What dates count from. By default, now.")
    ] = None,
    engine: EngineName = "auto",
    tolerance: Tolerance = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with plain Greeks.")] = False,
) -> None:
    """Price one option, with its Greeks, or imply its volatility from a price."""
    if (volatility is None) == (quote is None):
        raise InputError("give --volatility, or --price to imply it from, but not both")
    pricer = choose_engine(engine, tolerance)
    start = _ANY_VOLATILITY if volatility is None else volatility
    option = OptionFlags(
        spot=spot,
        strike=strike,
        expiry=expiry,
        kind=kind,
        volatility=start,
        rate=rate or 0.0,
        dividend_yield=dividend_yield,
        dividend=dividend or (),
        exercise=exercise,
        barrier=barrier,
        rebate=rebate,
        as_of=as_of,
    ).option()
    if quote is not None:
        volatility = option.implied_volatility(quote, pricer)
        option = replace(option, underlying=replace(option.underlying, volatility=volatility))
    value = option.value(pricer)
    result = {"price": value.price, "error": value.error, "volatility": volatility}
    result |= asdict(option.greeks(pricer))
    if rate is None:
        note("No --rate is given, so 0 is assumed.")
    priced_by = type(value.engine).__name__
    if as_json:
        print(json.dumps(result | {"engine": priced_by}, indent=2))
    else:
        _show(f"{exercise.capitalize()} {kind.lower()}, by {priced_by}", result, quote is not None)


def _show(title: str, result: dict[str, Any], implied: bool) -> None:
    rows = [
        ("Price", f"{result['price']:.6f}"),
        ("Estimated error", f"{result['error']:.1e}"),
        ("Implied volatility" if implied else "Volatility", f"{result['volatility']:.4%}"),
        ("Delta", f"{result['delta']:.6f}"),
        ("Gamma", f"{result['gamma']:.6f}"),
        ("Theta, a day", f"{result['theta'] / 365:.6f}"),
        ("Vega, a point", f"{result['vega'] / 100:.6f}"),
        ("Rho, a point", f"{result['rho'] / 100:.6f}"),
    ]
    screen = console()
    screen.print(title, style="bold")
    figures = table(["", ""], rows)
    figures.show_header = False
    screen.print(figures)
