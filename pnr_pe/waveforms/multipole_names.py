"""The co-precessing multipoles of PhenomPNRHM, and the bits of the switches that choose among them."""

from typing import NamedTuple


class Multipole(NamedTuple):
    """A co-precessing (ℓ, ±m) pair. It turns `order` times in an orbit, and `parity` is -1 if it is antisymmetric."""

    ell: int
    m: int
    order: int
    parity: int = 1

    @property
    def label(self) -> str:
        """Its name in the columns of a result: "33", or "22_antisymmetric"."""
        return f"{self.ell}{self.m}" + "_antisymmetric" * (self.parity < 0)


MULTIPOLES = (
    Multipole(2, 2, 2),
    Multipole(2, 1, 1),
    Multipole(3, 3, 3),
    Multipole(3, 2, 2),
    Multipole(4, 4, 4),
    Multipole(4, 3, 3),
    Multipole(2, 2, 1, -1),
)
# Places in MULTIPOLES
DOMINANT = 0
ANTISYMMETRIC = len(MULTIPOLES) - 1

# Above the bits of `phenompnr.waveform` there is one for each multipole. PhenomPNR sets none of them.
FIRST_BIT = 16
ALL_BITS = FIRST_BIT * (2 ** len(MULTIPOLES) - 1)


def chosen(switches: int) -> list[int]:
    """The places in MULTIPOLES of those that are switched on."""
    return [place for place in range(len(MULTIPOLES)) if switches & FIRST_BIT << place]
