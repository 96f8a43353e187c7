"""How large the traffic is beside airliners, and in which units its user speaks of it."""

import math
from dataclasses import dataclass

from harness.support.units import M_S_PER_KT, METRES_PER_FT, METRES_PER_NM

AIRLINER_NM, AIRLINER_FT = 5.0, 1000.0  # their separations
SMALL = 0.2  # a separation under this share of an airliner's has a scale of its own
_ROUNDING_NM = 2e-5  # what the verifier forgives


@dataclass(frozen=True)
class Scale:
    """Lengths in the code are an airliner's. Readers and the verifier multiply theirs by these;
    `rules/` and `milp/` are given traffic that is divided by them, in `enlarged`."""

    across: float = 1.0  # at 50 m of separation, 10 m stand for each n.m.
    up: float = 1.0  # and at 15 m of vertical separation, 15 m for each 1,000 ft
    metric: bool = False

    @classmethod
    def of(cls, separation_nm: float, vertical_ft: float, metric: bool) -> "Scale":
        shares = separation_nm / AIRLINER_NM, vertical_ft / AIRLINER_FT
        across, up = (share if share < SMALL else 1.0 for share in shares)
        return cls(across, up, metric)

    @property
    def xyz(self) -> tuple[float, float, float]:
        return self.across, self.across, self.up

    @property
    def more_decimals(self) -> int:
        """That a number in n.m. or ft needs, to be as exact as an airliner's."""
        return math.ceil(-math.log10(min(self.across, self.up)) - 1e-9)

    @property
    def unit(self) -> str:
        return "m" if self.metric else "n.m."

    @property
    def per_nm(self) -> float:
        return METRES_PER_NM if self.metric else 1.0

    # In words. Without `decimals`, a number has as many as it needs.

    def length(self, nm: float, decimals: int | None = None) -> str:
        if decimals is None:
            return f"{nm * self.per_nm:.5g} {self.unit}"
        if self.metric:
            return f"{nm * self.per_nm:z,.1f} m"
        thousands = "," if decimals < 2 else ""
        return f"{nm:z{thousands}.{decimals + self.more_decimals}f} n.m."

    def length_under(self, nm: float, limit_nm: float) -> str:
        """To two decimals, or to more if a length that breaks the limit would seem to keep it."""
        text = self.length(nm, 2)
        if text != self.length(limit_nm, 2) or nm >= limit_nm - _ROUNDING_NM * self.across:
            return text
        return f"{nm * self.per_nm:.7g} {self.unit}"

    def height(self, ft: float) -> str:
        if self.metric:
            return f"{ft * METRES_PER_FT:,.1f}".removesuffix(".0") + " m"
        return f"{ft:,.0f} ft"

    def speed(self, kt: float, decimals: int | None = None) -> str:
        if self.metric:
            return f"{kt * M_S_PER_KT:.1f} m/s"
        return f"{kt:g} kt" if decimals is None else f"{kt:.{decimals}f} kt"

    def rate(self, ft_min: float) -> str:
        return f"{ft_min * METRES_PER_FT / 60:.3g} m/s" if self.metric else f"{ft_min:g} ft/min"
