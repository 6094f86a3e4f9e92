"""How an inversion can end, and the limits that decide it."""

from qfpde._checks import VOLATILITY

STATUSES = ("ok", "below floor", "above cap", "in exercise region", "undetermined")
OK, BELOW_FLOOR, ABOVE_CAP, EXERCISED, UNDETERMINED = range(len(STATUSES))
OPEN = -1

HIGHEST_VOLATILITY = VOLATILITY.high
# Prices this close, as a fraction of spot, differ only by being written to ten digits.
SAME_PRICE = 1e-9
# A price fixes a volatility if it does so to a point, or to 1% of it above 100%.
WIDEST_DOUBT = 0.01
