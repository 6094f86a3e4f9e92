"""qfpde price"""

import json
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

import qfpde
from qfpde._checks import choice
from qfpde._errors import InputError
from qfpde.cli._engines import EngineName, Tolerance, choose_engine
from qfpde.cli._inputs import decimal_or_percent, split_list
from qfpde.cli._terminal import console, note, table

_STYLES = {"american": qfpde.AmericanOption, "european": qfpde.EuropeanOption}
_ANY_VOLATILITY = 0.2


def _fraction(*names: str, help: str) -> Any:
    return typer.Option(
        *names, parser=lambda text: decimal_or_percent(str(text)), metavar="NUMBER", help=help
    )


def price(
    spot: Annotated[float, typer.Option(help="The underlying's price.")],
    strike: Annotated[float, typer.Option(help="The exercise price.")],
    expiry: Annotated[str, typer.Option(metavar="YEARS|DATE", help="Such as 0.5 or 2026-01-16.")],
    kind: Annotated[str, typer.Option(metavar="call|put", help="The right bought.")],
    volatility: Annotated[
        float | None, _fraction("--volatility", "--vol", help="0.25 or 25%.")
    ] = None,
    quote: Annotated[
        float | None, typer.Option("--price", help="A price from which to imply the volatility.")
    ] = None,
    rate: Annotated[float | None, _fraction(help="Continuously compounded. By default 0.")] = None,
    dividend_yield: Annotated[float, _fraction(help="Also any borrow cost.")] = 0.0,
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
    when = _time(expiry)
    dividends = [_pair("--dividend", item, "0.12:0.26") for item in split_list(dividend)]
    cash = [qfpde.CashDividend(_time(time), amount) for time, amount in dividends]
    today: Any = as_of
    if as_of is None and not all(isinstance(t, float) for t in [when, *(c.time for c in cash)]):
        today = datetime.now(UTC)
        note(f"Dates count from now, {today:%Y-%m-%d %H:%M} UTC; --as-of overrides this.")
    start = _ANY_VOLATILITY if volatility is None else volatility
    stock = qfpde.Underlying(spot, start, rate or 0.0, dividend_yield, cash, today)
    style = _STYLES[choice("--exercise", exercise.lower(), tuple(_STYLES))]
    option = style(stock, strike, when, kind.lower(), _barrier(barrier, rebate))
    if quote is not None:
        volatility = option.implied_volatility(quote, pricer)
        option = replace(option, underlying=replace(stock, volatility=volatility))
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


def _time(text: str) -> Any:
    """Years if the text is a number; otherwise a date, which the library reads."""
    try:
        return float(text)
    except ValueError:
        return text


def _pair(flag: str, text: str, example: str) -> tuple[str, float]:
    first, _, second = text.rpartition(":")
    if not first or not isinstance(number := _time(second), float):
        raise InputError(f"{flag} is {text!r}: give it as {example}")
    return first, number


def _barrier(text: str | None, rebate: float) -> qfpde.Barrier | None:
    if text is not None:
        return qfpde.Barrier(*_pair("--barrier", text, "down-and-out:90"), rebate)
    if rebate:
        raise InputError(f"--rebate is {rebate:g}, but there is no barrier: give --barrier")
    return None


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
