"""A bilby prior that knows the single-spin parameters."""

from typing import Any

import numpy as np
from bilby.gw.conversion import fill_from_fixed_priors, generate_mass_parameters
from bilby.gw.prior import BBHPriorDict

from ..waveforms.inputs import ordered_binary
from ..waveforms.phenompnr.binary import single_spin, spin_orbit
from .conversion import convert_parameters


def constrainable(sample: Any) -> Any:
    """The sample with all that a constraint may name: bilby's masses, `chi_eff`, `chi_p` and the single spin."""
    converted = convert_parameters(sample)[0]
    if "mass_1" in converted and "mass_2" in converted:
        converted = generate_mass_parameters(converted)
        if "redshift" in converted:
            for key in "mass_1", "mass_2", "chirp_mass", "total_mass":
                converted[f"{key}_source"] = converted[key] / (1 + converted["redshift"])
        if "a_1" in converted and "tilt_1" in converted and "a_2" in converted and "tilt_2" in converted:
            binary = ordered_binary(converted)
            converted["chi_eff"], converted["chi_p"] = spin_orbit(binary, 1.0, 1.0), single_spin(binary).chi_p
    return converted


class PriorDict(BBHPriorDict):
    """bilby's `BBHPriorDict`, which also takes `chi_perp`, `chi_parallel`, `chi_single` and `cos_theta_ls`.

    Each may be a `Constraint`, as may `chi_eff` and `chi_p`; probabilities are normalised over what the constraints
    leave. In place of the component spins, the prior may hold (`chi_single`, `cos_theta_ls`) or (`chi_perp`,
    `chi_parallel`), which is then the spin of the larger black hole.

    >>> priors = PriorDict()
    >>> priors["chi_single"] = bilby.core.prior.Constraint(0, 0.8)
    """

    def default_conversion_function(self, sample: Any) -> Any:
        return constrainable(fill_from_fixed_priors(sample, self))

    def evaluate_constraints(self, sample: Any) -> Any:
        """As bilby's, but a conversion function of the user's own does not switch off the constraints on spins."""
        if not self.constraint_keys:
            return super().evaluate_constraints(sample)
        converted = self.conversion_function(sample)
        if any(key not in converted for key in self.constraint_keys):
            converted = self.default_conversion_function(converted)
        allowed = np.ones(np.broadcast_shapes(*(np.shape(sample[key]) for key in sample)))
        for key in self.constraint_keys:
            if key in converted:
                allowed = allowed * self[key].prob(converted[key])
        return allowed
