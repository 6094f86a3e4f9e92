"""What a reader of a fitted chain should be warned of."""

import pandas as pd


def fit_notes(
    contracts: pd.DataFrame, expiries: pd.DataFrame, ticker: str | None, borrow: float | None
) -> list[str]:
    notes = []
    if ticker == "VIX":
        notes.append("VIX options follow VIX futures, not the index, so these values are rough.")
    if contracts["model_price"].isna().all():
        return [*notes, "No quote has a volatility, so there is no surface and no model price."]
    return notes
