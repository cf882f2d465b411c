"""Write PhenomPNR's ringdown.json, the Kerr (2, 2, 0) quasinormal frequency as a series in the spin."""

import json
from pathlib import Path

import lalsimulation
import numpy as np
from numpy.polynomial import Chebyshev

LARGEST_SPIN = 0.9995
DEGREE = 40


def frequency(root: float) -> complex:
    spin = 1 - root**2
    return lalsimulation.SimBlackHoleRingdownModeEigenvaluesLeaver(abs(spin) / 2, 2, 2 if spin >= 0 else -2, -2)[1] / 2


domain = np.sqrt([1 - LARGEST_SPIN, 1 + LARGEST_SPIN])
roots = np.interp(np.cos(np.linspace(0, np.pi, 400)), [-1, 1], domain)
roots = roots[abs(1 - roots**2) > 0.03]  # LAL's solver is inexact next to zero spin
omega = np.array([frequency(root) for root in roots])
table = {
    "source": "Leaver 1985 (Proc. R. Soc. A 402, 285), solved by LALSuite; written by scripts/tabulate_ringdown.py",
    "form": "Chebyshev series of M omega in sqrt(1 - spin) over the domain; a negative spin counter-rotates",
    "fits": {
        "domain": domain.tolist(),
        "real": Chebyshev.fit(roots, omega.real, DEGREE, domain).coef.tolist(),
        "imaginary": Chebyshev.fit(roots, abs(omega.imag), DEGREE, domain).coef.tolist(),
    },
}
path = Path(__file__).parents[1] / "pnr_pe/waveforms/phenompnr/data/ringdown.json"
path.write_text(json.dumps(table, indent=1) + "\n")
