"""The page as a real browser renders it, loaded from a file."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import market
from qfpde import InputError, desk
from qfpde.desk._sample import sample_volatility
from tests.market.synthetic import chain

HOSTILE = "</title></td><script>document.title='x'</script><img src=x.png>\"'&amp;{{ 7*7 }}$\\x$"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
BOOK = pd.DataFrame(
    {"kind": ["call", "put"], "strike": [100, 95], "expiry": "2025-09-19", "quantity": [10, -5]}
)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser
        browser.close()


def opened(browser, path):
    """The page, with what it requested and what the browser complained of."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    page.asked, page.complaints = [], []
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("console", lambda message: page.complaints.append(message.text))
    page.goto(path.as_uri())
    return page


def cells(page, selector):
    rows = page.locator(f"{selector} tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")


@pytest.fixture(scope="module")
def valuation():
    """The sample, with one call bid up, one put crossed, and markup wherever text can come in."""
    sample = desk.sample_chain()
    quotes = sample.quotes.copy()
    rich, crossed = (
        (quotes["expiry"] == "2025-09-19") & (quotes["strike"] == 105) & (quotes["kind"] == kind)
        for kind in ("call", "put")
    )
    quotes.loc[rich, ["bid", "ask", "market_price"]] += 0.25
    quotes.loc[crossed, ["status", "symbol", "note"]] = ["crossed", HOSTILE, HOSTILE]
    hostile = replace(sample, quotes=quotes, ticker=HOSTILE, source=HOSTILE, notes=(HOSTILE,))
    return desk.value_chain(hostile)


@pytest.fixture(scope="module")
def report(valuation, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    book = {"positions": valuation.value_positions(BOOK), "ladder": valuation.ladder(BOOK)}
    desk.write_report(valuation, path, inputs={HOSTILE: HOSTILE}, **book)
    return path


@pytest.fixture(scope="module")
def page(browser, report):
    return opened(browser, report)


def test_the_markup_refers_to_nothing_outside(report):
    markup = report.read_text("utf-8")
    assert not re.search(r"https?:|<script|<img|@import|url\((?!#)", markup)
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'href="([^"]*)', markup))


def test_the_page_requests_nothing(page, report):
    assert page.asked == [report.as_uri()]
    assert page.complaints == []


def test_hostile_text_is_shown_as_text(page):
    assert page.locator("script, img").count() == 0
    assert page.title().startswith(HOSTILE)
    assert page.inner_text("h1") == f"{HOSTILE} options"
    assert HOSTILE in page.inner_text("header p")
    assert HOSTILE in page.locator("#notes li").all_inner_texts()
    assert [HOSTILE, HOSTILE] in cells(page, "#inputs")
    assert ["Quotes", HOSTILE] in cells(page, "#inputs")


def test_a_quote_set_aside_opens_with_its_reason(page):
    fold = page.locator("#set-aside details", has_text="1 crossed")
    assert "The bid is above the ask" in fold.inner_text()
    assert not fold.locator("table").is_visible()
    fold.locator("summary").click()
    row = fold.locator("td").all_inner_texts()
    assert [*row[:4], row[-1]] == [HOSTILE, "2025-09-19", "put", "105", HOSTILE]


def test_each_smile_is_drawn_through_its_quotes(page):
    charts = page.locator("#smiles svg").all()
    assert len(charts) == 6
    for chart in charts:
        frame, fit = chart.bounding_box(), chart.locator(".fit").bounding_box()
        assert fit["width"] > 0.8 * frame["width"] > 250
        assert fit["height"] > 0.25 * frame["height"]
        # The second of each is the quotes out of the money, in the upper panel.
        puts, calls = (
            chart.locator(f".{side}").nth(1).bounding_box() for side in ("puts", "calls")
        )
        assert puts["x"] + puts["width"] < calls["x"]
        assert fit["y"] < puts["y"] + puts["height"] < fit["y"] + fit["height"]


def test_the_rich_quote_is_ringed_and_listed(page):
    rings = [
        chart.locator(".off-market use").count() for chart in page.locator("#smiles svg").all()
    ]
    assert rings == [0, 0, 2, 0, 0, 0]
    (row,) = cells(page, "#off-market")
    assert row[:3] == ["2025-09-19", "call", "105"]
    assert row[-1].startswith("rich by")
    assert float(row[-1].split()[-1]) == pytest.approx(float(row[3]) - float(row[5]), abs=0.011)


def test_the_term_structure_borrow_and_boundaries_are_drawn(page):
    assert len(cells(page, "#expiries")) == 6
    assert "25-delta put" in page.locator("#term-structure svg").first.text_content()
    assert page.locator("#borrow svg").bounding_box()["height"] > 200
    lines = page.locator("#exercise figure").first.locator(".boundary").all()
    widths = [line.bounding_box()["width"] for line in lines]
    assert len(widths) == 4
    assert max(widths) > 100


def test_the_inputs_are_listed(page):
    rows = cells(page, "#inputs")
    assert ["Spot", "101.3, as given"] in rows
    assert ["All", "4.0000%"] in rows
    assert ["2025-08-13", "0.45", "projected"] in rows


def test_positions_are_totalled_in_a_traders_units(page, valuation):
    total = valuation.value_positions(BOOK).iloc[-1]
    shown = [float(cell.replace(",", "")) for cell in cells(page, ".totalled")[-1][3:]]
    expected = total[["value", "delta", "gamma", "theta", "vega", "rho"]] / [1, 1, 1, 365, 100, 100]
    assert shown == pytest.approx(expected.tolist(), abs=0.5)
    assert ["0%", "101.30", "0"] in [[*row[:2], row[3]] for row in cells(page, ".ladder")]


def test_every_link_leads_somewhere_and_a_smile_to_its_contracts(page):
    for link in page.locator("a").all():
        assert page.locator(link.get_attribute("href")).count() == 1
    page.locator("#smiles a").nth(2).click()
    assert page.locator("#expiry-3 table").is_visible()
    assert len(cells(page, "#expiry-3")) == 52


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_fits_its_window(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_chain_with_no_usable_quote_still_has_a_page(browser, tmp_path):
    snapshot = market.read_chain(
        chain()[["expiry", "kind", "strike"]].assign(bid=0.0, ask=0.0), 1234.5, "2025-06-16"
    )
    desk.write_report(desk.value_chain(snapshot), tmp_path / "empty.html")
    page = opened(browser, tmp_path / "empty.html")
    assert page.locator("svg").count() == 0
    assert f"{len(snapshot.quotes)} no quote" in page.inner_text("#set-aside")


def test_bad_arguments_leave_no_file(valuation, tmp_path):
    with pytest.raises(InputError, match=r"\.html"):
        desk.write_report(valuation, tmp_path / "report.pdf")
    with pytest.raises(InputError, match="value_chain"):
        desk.write_report(valuation.contracts, tmp_path / "report.html")
    with pytest.raises(InputError, match="value_positions"):
        desk.write_report(valuation, tmp_path / "report.html", positions=BOOK)
    assert list(tmp_path.iterdir()) == []


def test_the_plotted_smiles_are_those_behind_the_sample(valuation):
    panels = desk.plot_smiles(valuation).axes
    for axes, years in zip(panels, valuation.expiries["years"], strict=True):
        strikes, percent = axes.lines[0].get_data()
        assert np.abs(percent - 100 * sample_volatility(strikes, years)).max() < 1
