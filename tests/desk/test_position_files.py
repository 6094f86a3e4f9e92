import pandas as pd
import pytest

from qfpde import desk

JUNE = pd.Timestamp("2025-06-20")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **hints):
        (tmp_path / "book.csv").write_text(text, encoding)
        return desk.read_positions(tmp_path / "book.csv", **hints)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "kind,strike,expiry,quantity\ncall,102.5,2025-06-20,-10\nstock,,,1200\n",
        "Symbol,Qty\nXYZ250620C00102500,-10\nXYZ,1200\n",
        'My book\n\nSymbol,Position\n.XYZ250620C102.5,(10)\nXYZ,"1,200"\nTotal,1190\n',
        "Type;Strike Price;Expiration;Qty\nC;102,5;20.06.2025;-10\nShares;;;1.200\n",
        "symbol,side,quantity\nXYZ Jun 20 2025 102.5 Call,Short,10\nXYZ,Long,1200\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spellings_of_one_book(read, text, encoding):
    book = read(text, encoding, decimal="," if ";" in text else ".")
    assert book["kind"].tolist() == ["call", "stock"]
    assert book["quantity"].tolist() == [-10, 1200]
    assert (book["strike"][0], book["expiry"][0]) == (102.5, JUNE)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",call,100,2025-06-20,many", "line 3, the quantity"),
        (",call,100,2025-06-20,", "line 3, the quantity"),
        (",call,,2025-06-20,1", "the strike"),
        (",call,100,someday,1", "the expiry"),
        (",future,100,2025-06-20,1", "the kind"),
        ("what is this,,,,1", "the symbol"),
        ("XYZ250620C00100000,put,,,1", "disagrees"),
        ("XYZ,,100,2025-06-20,1", "line 3"),
        ("XYZ,,,,lots", "line 3"),
        ("XYZ,,,,", "line 3"),
        ("XYZ,,,,-100,7", "line 3"),
    ],
)
def test_no_row_is_dropped(read, row, cause):
    good = ",put,95,2025-06-20,1\n"
    with pytest.raises(ValueError, match=cause):
        read(f"symbol,kind,strike,expiry,quantity\n{good}{row}\n{good}")


def test_a_short_holding_of_shares_is_kept(read):
    assert read("symbol,quantity\nXYZ,-100\nXYZ,+5\n")["quantity"].tolist() == [-100, 5]


def test_a_file_of_something_else_is_refused(read):
    with pytest.raises(ValueError, match="no header with quantity"):
        read("date,amount\n2025-06-20,1\n")
    with pytest.raises(ValueError, match="no positions"):
        read("symbol,quantity\n")
