"""One listed call, as a desk sees it: the quote against its fair price, its risk, and a hedge.

For real quotes, pass a file or `market.fetch_chain("AAPL")` in place of the synthetic sample.
"""

import pandas as pd

from qfpde import desk

STRIKE, EXPIRY = 100.0, pd.Timestamp("2025-12-19")

valuation = desk.value_chain(desk.sample_chain(), borrow=0.0)
call = valuation.contracts.set_index(["expiry", "kind", "strike"]).loc[EXPIRY, "call", STRIKE]

print(f"The {STRIKE:g} call of {EXPIRY:%Y-%m-%d}, with the stock at {valuation.spot:.2f}")
print(f"  bid  {call.bid:6.2f}  {call.bid_volatility:.2%}")
print(f"  fair {call.model_price:6.2f}  {call.model_volatility:.2%}")
print(f"  ask  {call.ask:6.2f}  {call.ask_volatility:.2%}")
print(f"  early exercise is worth {call.early_exercise_premium:.3f}")
print(f"  delta {call.delta:.3f}, gamma {call.gamma:.4f}")
print(f"  theta {call.theta / 365:.3f} a day, vega {call.vega / 100:.3f} a point")

boundary = valuation.surface.option(STRIKE, EXPIRY, "call").exercise_boundary().dropna()
for years, lowest in boundary["lower"][boundary.index < call.years].items():
    print(f"  exercise in {365 * years:.0f} days if the stock is above {lowest:.2f}")

hedged = pd.DataFrame(
    [
        {"kind": "call", "strike": STRIKE, "expiry": EXPIRY, "quantity": 10},
        {"kind": "stock", "quantity": -round(1000 * call.delta)},
    ]
)
ladder = valuation.ladder(hedged)
print("\nProfit on ten of them, hedged with stock")
print(ladder.pivot(index="volatility_move", columns="spot_move", values="profit").round())
