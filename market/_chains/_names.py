"""What vendors call each column of a chain."""

import re
from functools import lru_cache
from typing import NamedTuple

from market._tables._cells import key_of, text_of
from market._tables._json import INHERITED

# Names as `key_of` leaves them, best first.
_NAMES = {
    "symbol": """contractsymbol optionsymbol occsymbol osisymbol osi occ osikey optioncode
        contractname contractid contract optionroot option optionticker localsymbol symbol ticker
        instrument code description name groupsymbol""",
    "ticker": """underlyingsymbol underlyingticker underlyingassetticker underlying stocksymbol
        actsymbol undsymbol basesymbol stock ticker symbol""",
    "root": "root rootsymbol optionroot tradingclass",
    "expiry": """expiry expiration expirationdate expirydate optionexpiration expiredate expdate
        exdate expirdate expirationdt expirydt exp expires expire maturitydate maturity
        lasttradedateorcontractmonth expireunix groupdate""",
    "days": "dte daystoexpiration daystoexpiry daystoexpire daystomaturity",
    "kind": """kind optiontype callput putcall cpflag cp right optionright contracttype opttype
        optiontyp putorcall callorput pc type side groupkind""",
    "strike": "strike strikeprice strikes exerciseprice strikepr strikepx k groupnumber",
    "bid": "bid bidprice bestbid bidpx bideod closebid closingbid pxbid bid1545 bp bidpx00",
    "ask": """ask askprice bestask bestoffer offer offerprice askpx askeod closeask closingask
        pxask ask1545 ap askpx00""",
    "mid": "mid midprice midpoint mark markprice meanprice",
    "last": """last lastprice lastsale lasttradeprice latest ltp pxlast lasttrade latesttradep close
        closeprice settle settleprice settlementprice optionprice marketprice premium price""",
    "volume": "volume totalvolume tradevolume vol volu",
    "open_interest": "openinterest openint oi",
    "last_trade": """lasttradedate lasttradetime lasttradedatetime lasttradetimestamp lasttraded
        tradetime tradetimeinlong lastdate lasttrade""",
    "quote_time": """quotedatetime quotereadtime quotetimestamp quotetime quotedate quoteunixtime
        datadate asof asofdate valuationdate pricingdate regularmarkettime""",
    # Less sure than a quote time: often when the file was saved, and sometimes the last trade.
    "file_time": """snapshottime snapshotdate snapshotts capturets capturetime capturedat fetchedat
        fetchtime fetchdate downloadtime downloaddate downloadedat retrievedat scrapedate timestamp
        datetime tradedate date time updated lastupdated updatedat quotetimeinlong latestquotet
        tsrecv tsevent""",
    "clock": "quotetime time",
    "spot": """spot spotprice underlyingprice underlyinglast underlyinglastprice stockprice stkpx
        undprice underlyingpx underlyingclose undclose underlyingvalue underlyingspot underlyingmid
        stockpriceclose stockclose underlyingassetprice currentstockprice regularmarketprice
        indexlevel indexprice underlying s0 s currentprice activeunderlyingprice""",
    "spot_bid": "underlyingbid underlyingbideod underlyingbid1545",
    "spot_ask": "underlyingask underlyingaskeod underlyingask1545",
    "in_the_money": "inthemoney itm",
    "exercise": "exercise exercisestyle exercisetype optionstyle style",
    "multiplier": "multiplier contractsize sharespercontract contractmultiplier",
    "vendor_volatility": """vendorvolatility impliedvolatility iv impliedvol implvol implvolatility
        impvol midiv ivmid volatility impliedvolatility1545 sigma""",
    "vendor_delta": "vendordelta delta delta1545",
}
MEANINGS = {meaning: names.split() for meaning, names in _NAMES.items()}
PRICES = ("bid", "ask", "mid", "last")
# With calls and puts side by side, one column of these serves both.
SHARED = frozenset(MEANINGS) - {
    *PRICES,
    *("symbol", "kind", "volume", "open_interest", "last_trade"),
    *("vendor_volatility", "vendor_delta", "in_the_money"),
}
# Above the contracts, in a title or an enclosing JSON object, a price is the underlying's.
SPOT_LABELS = (*MEANINGS["spot"], "last", "lastprice", "price", "close")

_SIDES = {"calls": "call", "call": "call", "puts": "put", "put": "put"}
_SIDES |= {"ce": "call", "pe": "put", "c": "call", "p": "put"}
_INNER_RANK, _INHERITED_RANK = 100, 200


class Reading(NamedTuple):
    """One thing that a column name can mean. A lower rank is likelier."""

    meaning: str
    rank: int
    side: str = ""


@lru_cache(maxsize=4096)
def readings(name: str) -> tuple[Reading, ...]:
    # pandas and spreadsheets number a repeated name: Bid.1, Bid_1.
    name = re.sub(r"[._]\d$", "", text_of(name))
    *outer, inner = map(key_of, name.split("."))
    if name.startswith(INHERITED):
        found = [r for r in _plain(key_of(name)) or _plain(inner) if r.meaning in SHARED]
        if inner in SPOT_LABELS:
            found.append(Reading("spot", SPOT_LABELS.index(inner)))
        return tuple(r._replace(rank=r.rank + _INHERITED_RANK) for r in found)
    key = key_of(name)
    found = _plain(key) or _sided(key) or _plain(key.removesuffix("utc").removesuffix("pct"))
    found = found or _plain(key.removeprefix("option").removesuffix("usd"))
    if found or not outer or outer[0].startswith("underlying"):
        return tuple(found)
    side = _SIDES.get(outer[0], "")
    return tuple(Reading(r.meaning, r.rank + _INNER_RANK, side) for r in _plain(inner))


def _plain(key: str) -> list[Reading]:
    return [
        Reading(meaning, names.index(key)) for meaning, names in MEANINGS.items() if key in names
    ]


def _sided(key: str) -> list[Reading]:
    if key in ("calls", "puts"):
        return [Reading("symbol", 0, _SIDES[key])]
    if key in ("call", "put"):
        return [Reading("symbol", 0, key), Reading("last", _INNER_RANK, key)]
    for mark, side in _SIDES.items():
        for rest in (key.removeprefix(mark), key.removesuffix(mark)):
            # A single letter left over is an accident, as the s of "ps".
            if len(rest) > 1 and (found := _plain(rest)):
                return [reading._replace(side=side) for reading in found]
    return []
