"""One synthetic chain, laid out as many vendors lay theirs out."""

import json

import pandas as pd
import pytest

import market
from tests.market.synthetic import (
    CLOSE,
    SPOT,
    assert_is_the_chain,
    chain,
    mentions,
    saved,
    side_by_side,
)

TABLE = chain()
WIDE = side_by_side(TABLE)
NO_SYMBOL = TABLE.drop(columns="symbol")
DAYS = pd.to_datetime(TABLE["expiry"])
LETTER = TABLE["kind"].str[0].str.upper()
SHORT_STRIKE = TABLE["strike"].map("{:g}".format)


@pytest.mark.parametrize(
    "header",
    [
        "expiration,call_put,strike,bid,ask,last,stock_price,date",
        "Expiration Date,Type,Strike Price ($),Bid Price,Offer,Last Sale,Underlying Price,As Of",
        "EXPIRY_DT,OPTION_TYP,STRIKE_PR,BEST_BID,BEST_OFFER,CLOSE,UNDERLYING_VALUE,TIMESTAMP",
        "expiration,option_type,strike,bid_eod,ask_eod,close,underlying,quote_date",
        "maturity,flavour,K,bid,ask,price,S,DataDate",
    ],
)
def test_columns_are_known_by_meaning(tmp_path, header):
    text = NO_SYMBOL.to_csv(index=False, header=header.split(","))
    assert_is_the_chain(market.read_chain(saved(tmp_path, text)))


@pytest.mark.parametrize(
    "symbols",
    [
        TABLE["symbol"],
        "O:" + TABLE["symbol"],
        "XYZ   " + TABLE["symbol"].str[3:],
        TABLE["symbol"].str.lower(),
        ".XYZ" + DAYS.dt.strftime("%y%m%d") + LETTER + SHORT_STRIKE,
        "XYZ_" + DAYS.dt.strftime("%m%d%y") + LETTER + SHORT_STRIKE,
        "XYZ " + DAYS.dt.strftime("%b %d %Y ") + SHORT_STRIKE + " " + TABLE["kind"],
        "XYZ US " + DAYS.dt.strftime("%m/%d/%y ") + LETTER + SHORT_STRIKE + " Equity",
    ],
    ids=lambda symbols: symbols[0],
)
def test_a_symbol_is_enough(symbols):
    table = TABLE[["bid", "ask", "quote_date"]].assign(Ticker=symbols)
    snapshot = market.read_chain(table)
    assert_is_the_chain(snapshot)
    assert (snapshot.ticker, snapshot.spot_source) == ("XYZ", "parity")


@pytest.mark.parametrize(
    "header",
    [
        "bid,ask,strike,bid,ask,expiry,date",
        "Bid,Ask,Strike,Bid.1,Ask.1,Expiry,Date",
        "[C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [EXPIRE_DATE], [QUOTE_DATE]",
        "cBidPx,cAskPx,strike,pBidPx,pAskPx,expirDate,trade_date",
        "Bid (Call),Ask (Call),Strike,Bid (Put),Ask (Put),Expiry,Date",
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_calls_beside_puts(tmp_path, header, mirrored):
    columns = ["bid_call", "ask_call", "strike", "bid_put", "ask_put", "expiry", "quote_date"]
    table = WIDE[columns].set_axis(header.split(","), axis=1)
    table = table.iloc[:, ::-1] if mirrored else table
    assert_is_the_chain(market.read_chain(saved(tmp_path, table)))


def test_a_strike_listed_for_one_kind_gives_one_contract():
    table = WIDE[["symbol_call", "bid_call", "ask_call", "symbol_put", "bid_put", "ask_put"]].copy()
    table.loc[0, ["symbol_call", "bid_call", "ask_call"]] = None
    assert_is_the_chain(market.read_chain(table, as_of=CLOSE), TABLE.iloc[1:])


def test_blocks_take_their_expiry_from_a_caption_and_the_spot_from_the_title(tmp_path):
    text = f"Quotes for XYZ on 6/16/25 19:55:08\n\nLAST,BID,ASK\n{SPOT},1230,1240\n"
    for expiry, rows in WIDE.groupby("expiry"):
        columns = ["bid_call", "ask_call", "strike", "bid_put", "ask_put"]
        header = ["BID", "ASK", "Strike", "BID", "ASK"]
        text += f"\n{pd.Timestamp(expiry):%d %b %y}  (4)  100\n"
        text += rows[columns].to_csv(index=False, header=header)
    snapshot = market.read_chain(saved(tmp_path, text))
    assert_is_the_chain(snapshot)
    assert snapshot.spot_source == "file"


def old_exchange_layout():
    text = f"XYZ (XYZ CORP),{SPOT},+0.96,\nJun 16 2025 @ 16:15 ET,Bid,1234,Ask,1235,\n"
    text += "Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,\n"
    for row in WIDE.to_dict("records"):
        day = pd.Timestamp(row["expiry"])
        for kind, first in (("call", "A"), ("put", "M")):
            code = f"XYZ{day:%y%d}{chr(ord(first) + day.month - 1)}{row['strike']:g}"
            prices = ",".join(str(row[f"{name}_{kind}"]) for name in ("last", "bid", "ask"))
            text += f"{day:%y %b} {row['strike']:.2f} ({code}),{prices},"
        text += "\n"
    return text


def test_symbols_with_a_letter_for_the_month(tmp_path):
    snapshot = market.read_chain(saved(tmp_path, old_exchange_layout(), "quotedata.dat"))
    assert_is_the_chain(snapshot)
    assert snapshot.spot_source == "file"


def test_spaces_turned_into_commas_are_refused(tmp_path):
    with pytest.raises(market.MarketDataError, match=r"damaged.*Spaces turned into commas"):
        market.read_chain(saved(tmp_path, old_exchange_layout().replace(" ", ",")))


def test_strikes_in_thousandths_are_rescaled():
    snapshot = market.read_chain(NO_SYMBOL.assign(strike=TABLE["strike"] * 1000))
    assert_is_the_chain(snapshot)
    assert mentions(snapshot.notes, "thousandths")
    assert_is_the_chain(market.read_chain(TABLE.assign(strike=TABLE["strike"] * 1000)))


def test_expiry_as_days_from_the_quote_date():
    days = (DAYS - pd.Timestamp("2025-06-16")).dt.days
    assert_is_the_chain(market.read_chain(NO_SYMBOL.drop(columns="expiry").assign(DTE=days)))


def test_a_worksheet_for_each_kind(tmp_path):
    with pd.ExcelWriter(tmp_path / "chain.xlsx", engine="openpyxl") as writer:
        for kind, rows in NO_SYMBOL.assign(expiry=DAYS).groupby("kind"):
            rows.drop(columns="kind").to_excel(writer, sheet_name=f"{kind}s", startrow=2)
        pd.DataFrame({"a": [1, 2], "b": [3, 4]}).to_excel(writer, sheet_name="Workings")
    snapshot = market.read_chain(tmp_path / "chain.xlsx")
    assert_is_the_chain(snapshot)
    assert mentions(snapshot.notes, "passed over")


def test_an_index_is_read_as_columns(tmp_path):
    table = NO_SYMBOL.assign(expiry=DAYS).set_index(["strike", "expiry", "kind"])
    assert_is_the_chain(market.read_chain(table))
    table.to_parquet(tmp_path / "chain.parquet")
    assert_is_the_chain(market.read_chain(tmp_path / "chain.parquet"))


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
def test_json_as_pandas_writes_it(tmp_path, orient):
    settings = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert_is_the_chain(market.read_chain(saved(tmp_path, TABLE.to_json(**settings), "c.json")))


ROWS = TABLE.to_dict("records")


def quotes_of(rows):
    return [{name: row[name] for name in ("strike", "bid", "ask")} for row in rows]


def of_kind(kind, expiry):
    return [row for row in ROWS if (row["kind"], row["expiry"]) == (kind, expiry)]


NESTED = {
    "under the stock's own quote": {
        "timestamp": "2025-06-16 20:31:07",
        "data": {
            **{"symbol": "XYZ", "bid": 1234.4, "ask": 1234.6, "current_price": SPOT},
            "options": [{"option": r["symbol"], "bid": r["bid"], "ask": r["ask"]} for r in ROWS],
        },
    },
    "keyed by kind, expiry and strike": {
        "underlyingPrice": SPOT,
        "date": "2025-06-16",
        **{
            f"{kind}ExpDateMap": {
                f"{expiry}:4": {str(q["strike"]): [q] for q in quotes_of(of_kind(kind, expiry))}
                for expiry in set(TABLE["expiry"])
            }
            for kind in ("call", "put")
        },
    },
    "grouped by expiry": {
        "quote": {"regularMarketPrice": SPOT, "regularMarketTime": CLOSE.timestamp()},
        "options": [
            {
                "expirationDate": pd.Timestamp(expiry).timestamp(),
                "calls": quotes_of(of_kind("call", expiry)),
                "puts": quotes_of(of_kind("put", expiry)),
            }
            for expiry in set(TABLE["expiry"])
        ],
    },
    "keyed by symbol": {
        "snapshots": {
            r["symbol"]: {"latestQuote": {"bp": r["bid"], "ap": r["ask"], "t": CLOSE.isoformat()}}
            for r in ROWS
        }
    },
    "with inner objects": {
        "results": [
            {
                "details": {"ticker": "O:" + r["symbol"], "strike_price": r["strike"]},
                "last_quote": {"bid": r["bid"], "ask": r["ask"], "last_updated": CLOSE.value},
                "underlying_asset": {"price": SPOT, "ticker": "XYZ"},
            }
            for r in ROWS
        ]
    },
    "a pair in each record": [
        {
            "date": "2025-06-16",
            "expiry": r["expiry"],
            "strike": r["strike"],
            **{k: {"bid": r[f"bid_{k}"], "ask": r[f"ask_{k}"]} for k in ("call", "put")},
        }
        for r in WIDE.to_dict("records")
    ],
    "by columns": {"s": "ok", **TABLE.to_dict("list")},
}


@pytest.mark.parametrize("layout", NESTED)
def test_json_as_services_send_it(tmp_path, layout):
    assert_is_the_chain(market.read_chain(saved(tmp_path, json.dumps(NESTED[layout]), "c.json")))


def test_columns_mapped_by_hand(tmp_path):
    header = ["Fälligkeit", "Art", "Basis", "Geld", "Brief", "Kurs", "Aktie", "Stand"]
    path = saved(tmp_path, NO_SYMBOL.to_csv(index=False, header=header).encode("cp1252"))
    with pytest.raises(market.MarketDataError, match=r"--column.*Fälligkeit"):
        market.read_chain(path)
    columns = {"expiry": "fälligkeit", "strike": "Basis", "bid": 4, "ask": "Brief"}
    assert_is_the_chain(market.read_chain(path, columns=columns | {"quote_time": "Stand"}))


def test_a_mapping_overrides_a_name():
    table = TABLE.assign(fresh=TABLE["bid"], bid=0.01)
    assert_is_the_chain(market.read_chain(table, columns={"bid": "fresh"}))


@pytest.mark.parametrize(
    ("columns", "message"), [({"colour": "bid"}, "use one of"), ({"bid": "absent"}, "absent")]
)
def test_a_bad_mapping_is_named(columns, message):
    with pytest.raises(market.MarketDataError, match=message):
        market.read_chain(TABLE, columns=columns)


def test_two_columns_for_one_meaning_are_refused():
    table = pd.concat([TABLE, TABLE["bid"] / 2], axis=1)
    with pytest.raises(market.MarketDataError, match="--column bid=5"):
        market.read_chain(table)
    assert_is_the_chain(market.read_chain(table, columns={"bid": 5}))


@pytest.mark.parametrize("scale", [lambda x: x, lambda x: 100 * x, lambda x: f"{100 * x}%"])
def test_the_vendors_figures_are_kept_as_decimals(scale):
    quotes = market.read_chain(TABLE.assign(IV=scale(0.6), Delta=scale(0.4))).quotes
    assert quotes["vendor_volatility"].tolist() == pytest.approx([0.6] * len(TABLE))
    assert quotes["vendor_delta"].tolist() == pytest.approx([0.4] * len(TABLE))
