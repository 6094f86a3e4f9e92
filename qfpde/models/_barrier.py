"""A level of the spot that ends an option or brings it to life."""

from dataclasses import dataclass

from qfpde._checks import AMOUNT, PRICE, assign, choice

_KINDS = ("down-and-out", "up-and-out", "down-and-in", "up-and-in")


@dataclass(frozen=True)
class Barrier:
    """A continuously watched barrier: "down-and-out", "up-and-out", "down-and-in" or "up-and-in".

    A knock-out pays `rebate` at the hit, where an American holder gets the larger of rebate and
    payoff. A knock-in pays it at expiry if the barrier was never hit.
    """

    kind: str
    level: float
    rebate: float = 0.0

    def __post_init__(self) -> None:
        assign(
            self,
            kind=choice("barrier kind", self.kind, _KINDS),
            level=PRICE.check("barrier level", self.level),
            rebate=AMOUNT.check("rebate", self.rebate),
        )

    @property
    def _is_down(self) -> bool:
        return self.kind.startswith("down")

    @property
    def _knocks_out(self) -> bool:
        return self.kind.endswith("out")

    def _is_hit(self, spot: float) -> bool:
        return spot <= self.level if self._is_down else spot >= self.level
