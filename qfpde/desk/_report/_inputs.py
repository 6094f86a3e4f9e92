"""Every input behind a valuation, as tables of text."""

from collections.abc import Mapping

from qfpde.desk._chain import ChainValuation
from qfpde.desk._digest import day, days
from qfpde.desk._sheets import Column, Sheet, number, sheet, words

_SPOT_SOURCES = {"file": "from the file", "given": "as given", "parity": "implied from parity"}


def input_sheets(valuation: ChainValuation, more: Mapping[str, object]) -> dict[str, Sheet]:
    snapshot, surface = valuation.snapshot, valuation.surface
    engine = valuation.engine or "The best for each contract, to 1e-5 of spot"
    general = [
        ["Quotes", snapshot.source],
        ["Quote time", f"{snapshot.as_of:%Y-%m-%d %H:%M:%S %Z}"],
        ["Spot", _spot(valuation)],
        *([["Exercise", surface.exercise.capitalize()]] if surface else []),
        ["Engine", str(engine)],
        ["Day count", "Actual/365, continuously compounded"],
        *([str(name), str(value)] for name, value in more.items()),
    ]
    columns = [
        Column("Ex-date", lambda row: day(row["ex_date"])),
        number("Amount", "amount", ".6g"),
        words("Origin", "origin"),
    ]
    return {
        "general": Sheet(["Input", "Value"], general),
        "rates": _rates(valuation),
        "dividends": sheet(valuation.dividends, columns),
    }


def _spot(valuation: ChainValuation) -> str:
    snapshot = valuation.snapshot
    origin = _SPOT_SOURCES.get(snapshot.spot_source, f"from {snapshot.spot_source}")
    if valuation.spot == snapshot.spot or snapshot.spot_source == "parity":
        return f"{valuation.spot:.10g}, {origin}"
    return (
        f"{valuation.spot:.10g}, implied by the quotes, in place of {snapshot.spot:.10g} {origin}"
    )


def _rates(valuation: ChainValuation) -> Sheet:
    """The forward rates as far as the last expiry."""
    rate, last = valuation.rate, valuation.contracts["years"].max()
    headers = ["Days ahead", "Forward rate"]
    if isinstance(rate, float) or len(rate.values) == 1:
        flat = rate if isinstance(rate, float) else rate.values[0]
        return Sheet(headers, [["All", f"{flat:.4%}"]])
    starts = [0.0, *(float(time) for time in rate.times[: len(rate.values) - 1])]  # type: ignore[arg-type]
    ends = [*(f"to {days(time)}" for time in starts[1:]), "and on"]
    pieces = zip(starts, ends, rate.values, strict=True)
    return Sheet(
        headers, [[f"{days(t)} {end}", f"{r:.4%}"] for t, end, r in pieces if not t > last]
    )
