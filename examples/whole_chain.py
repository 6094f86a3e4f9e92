"""Value a whole chain, find a quote that is off, and price a contract that is not listed.

For real quotes, pass a file or `market.fetch_chain("AAPL")` in place of the synthetic sample.
"""

from dataclasses import replace

import market
from qfpde import desk

sample = desk.sample_chain()
# Mark one put down by 25 cents, to have something to find.
quotes = sample.quotes.copy()
cheap = (quotes["kind"] == "put") & (quotes["strike"] == 100) & (quotes["expiry"] == "2025-09-19")
quotes.loc[cheap, ["bid", "ask", "market_price"]] -= 0.25

valuation = desk.value_chain(replace(sample, quotes=quotes))
contracts = valuation.contracts
print(*valuation.notes, sep="\n")
print(f"\n{valuation.within_spread:.1%} of clean quotes are priced within their spread\n")
by_expiry = valuation.expiries.set_index("expiry")
print(by_expiry[["forward", "borrow", "atm_volatility", "within_spread"]].round(4))

print("\nQuotes more than a cent from their fair price")
off = contracts[contracts["outside_spread"].abs() > 0.01]
print(off[["expiry", "kind", "strike", "bid", "ask", "model_price"]].to_string(index=False))

count, ex_date = contracts["exercise_before_dividend"].sum(), valuation.dividends["ex_date"][0]
print(f"\nCalls to exercise before {ex_date:%Y-%m-%d}, at today's spot: {count}")
price = valuation.surface.price(103.75, "2025-10-31", "put")
print(f"An unlisted 103.75 put for 2025-10-31: {price:.2f}")

market.write_table(contracts, "chain.csv")
