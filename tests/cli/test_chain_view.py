import re

import pandas as pd
import pytest

from tests.market.synthetic import black_scholes, chain, saved

FLAT = "chain chain.csv --rate 0 --dividends none"
BOOK = "symbol,quantity\nXYZ250718C01250000,-2\nXYZ,100\n"


def listed(shown):
    """The rows of calls and puts, each as its cells."""
    block = next(part for part in shown.split("\n\n") if "Model" in part)
    return [line.split() for line in block.splitlines() if re.match(r" *\d", line)]


def titles(shown):
    return re.findall(r"^-- (\d{4}-\d\d-\d\d)", shown, re.MULTILINE)


def test_a_row_shows_the_quotes_and_the_model(run):
    (row,) = listed(run(FLAT, "--expiry=2025-07-18", "--strike=1250").out)
    call, put = (black_scholes(kind, 1250, 32 / 365) for kind in ("call", "put"))
    middle = row.index("1250")
    assert row[middle + 1] == "60.0%"
    for cells, price in ((row[:3], call), (row[middle + 2 : middle + 5], put)):
        assert list(map(float, cells)) == pytest.approx(
            [price - 0.05, price + 0.05, price], abs=0.02
        )


def test_a_filter_changes_the_view_and_not_the_fit(run, tmp_path):
    whole = run("chain -o whole.csv").out
    part = run("chain -o part.csv --expiry 2025-09-19 --strike 100 --kind put").out
    assert (tmp_path / "part.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert "2025-12-19" in whole
    assert "2025-12-19" not in part
    assert "Calls " not in part


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2025-07-18,2026-06-18", ["2025-07-18", "2026-06-18"]),
        ("2025-09", ["2025-09-19"]),
        ("2025-07..2025-12-18", ["2025-07-18", "2025-09-19"]),
        ("2026-06-18..", ["2026-06-18", "2027-01-15"]),
        ("100d", ["2025-09-19"]),
    ],
)
def test_forms_of_expiry(run, text, expected):
    assert titles(run("chain --expiry", text).out) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1200,1300", [1200, 1300]),
        ("1200..1250", [1200, 1237.5, 1250]),
        ("1200-1240", [1200, 1237.5]),
        ("..1200", [1150, 1200]),
        ("100%..105%", [1237.5, 1250]),
        ("100%", [1237.5]),
        ("all", [1150, 1200, 1237.5, 1250, 1300]),
    ],
)
def test_forms_of_strike(run, text, expected):
    shown = run(FLAT, "--expiry=2025-07", "--kind=call", "--strike", text).out
    assert [float(row[0]) for row in listed(shown)] == expected


def test_one_strike_is_listed_by_expiry(run):
    rows = listed(run(FLAT, "--strike=1200", "--kind=put").out)
    assert [row[0] for row in rows] == ["2025-06-20", "2025-07-18"]


@pytest.mark.parametrize("columns", [80, 120])
def test_the_view_fits_and_uses_the_width(run, monkeypatch, tmp_path, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    saved(tmp_path, "kind,strike,expiry,quantity\nput,102.5,2026-06-18,-1500\n", "book.csv")
    shown = run("chain --positions book.csv").out
    assert max(map(len, shown.splitlines())) <= columns
    assert ("Theta" in shown.split("Positions")[0]) == (columns == 120)


def test_quotes_are_marked(run, tmp_path):
    table = chain()
    table.loc[12, ["bid", "ask"]] -= 2
    table.loc[17, ["bid", "ask"]] = 0
    saved(tmp_path, table)
    shown = run(FLAT, "--expiry=2025-07-18").out
    assert [re.findall("[crx]", "".join(row)) for row in listed(shown)] == [
        [],
        [],
        ["c", "x"],
        [],
        [],
    ]
    assert re.search(r"call +1237.5 .* cheap by 1\.9\d", shown)
    assert "Set aside: 1 no quote" in shown


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "xlsx"])
def test_each_format_holds_every_contract(run, suffix):
    run(FLAT, "-o", f"out.{suffix}")
    table = getattr(pd, "read_" + suffix.replace("xlsx", "excel"))(f"out.{suffix}")
    assert table["symbol"].tolist() == chain()["symbol"].tolist()
    assert table["model_price"].tolist() == pytest.approx(chain()["last"].tolist(), abs=0.03)


def test_positions_and_their_ladder(run, tmp_path):
    saved(tmp_path, BOOK, "book.csv")
    flags = "--spot-moves -2%,0 --volatility-moves 0,1% --ladder-output l.csv --report r.html"
    shown = run(f"{FLAT} --positions book.csv --positions-output p.csv {flags}").out

    def worth(spot, volatility):
        return 100 * spot - 200 * black_scholes("call", 1250, 32 / 365, spot, 0, volatility)

    total = pd.read_csv("p.csv").iloc[-1]
    assert (total["kind"], total["value"]) == ("total", pytest.approx(worth(1234.5, 0.6), abs=5))
    ladder = pd.read_csv("l.csv").set_index(["spot_move", "volatility_move"])["profit"]
    profit = worth(0.98 * 1234.5, 0.61) - worth(1234.5, 0.6)
    assert ladder[-0.02, 0.01] == pytest.approx(profit, abs=5)
    for text in (shown, (tmp_path / "r.html").read_text()):
        assert "-2 2025-07-18 1250C" in text
        assert f"{ladder[-0.02, 0.01]:+,.0f}" in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--expiry 2025-08", "only 2025-06-20, 2025-07-18"),
        ("--expiry 2025-08-15", "only 2025-06-20, 2025-07-18"),
        ("--expiry soon", "--expiry"),
        ("--strike 1210", "nearest are 1200 and 1237.5"),
        ("--strike 1300..1200", "--strike"),
        ("--strike 1200..105%", "--strike"),
        ("--kind straddle", "--kind"),
        ("--report out.pdf", ".html"),
        ("--spot-moves 5%", "--positions"),
        ("--positions book.csv --spot-moves up", "--spot-moves"),
        ("--positions book.csv --ladder-output book.csv", "also an input"),
        ("--positions book.csv --ladder-output out.csv", "same name"),
        ("--positions other.csv", "ABC"),
    ],
)
def test_failure_is_one_line_and_writes_nothing(run, tmp_path, flags, cause):
    saved(tmp_path, BOOK, "book.csv")
    saved(tmp_path, BOOK.replace("XYZ,", "ABC,"), "other.csv")
    result = run(f"{FLAT} -o out.csv {flags}", status=1)
    (message,) = result.err.splitlines()
    assert cause in message
    assert not (tmp_path / "out.csv").exists()


def test_last_prices_are_shown_when_nothing_is_quoted(run, tmp_path):
    saved(tmp_path, chain().assign(bid=0.0, ask=0.0))
    shown = run(FLAT, "--expiry=2025-07-18", "--strike=1250", "--kind=put").out
    assert "Bid" not in shown
    assert float(listed(shown)[0][2]) == round(black_scholes("put", 1250, 32 / 365), 2)


def test_damaged_rows_reach_the_report_as_text(run, tmp_path):
    table = chain().astype(str)
    table.loc[0, ["symbol", "strike"]] = "<b>bold</b>"
    table.loc[1, ["symbol", "expiry", "kind"]] = "\x1b[2J?"
    saved(tmp_path, pd.concat([table, table[-1:]]), "a&b.csv")
    shown = run("chain a&b.csv --report r.html").out
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Set aside: 2 unreadable, 1 duplicate" in shown
    assert "\x1b" not in shown + run("chain a&b.csv --strike all").out
    assert "&lt;b&gt;bold" in page
    assert "<b>bold" not in page
