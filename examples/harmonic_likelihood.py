"""A likelihood of your own, built on the five precession harmonics.

With the masses and spins fixed, a detector's signal is Σ c_k H_k(f). So (d|H_k) and (H_k|H_l) are computed once, and
each orientation and distance then costs a 5 × 5 product, however long the signal is.
"""

import bilby
import numpy as np

import pnr_pe


class OrientationLikelihood(bilby.Likelihood):
    """Of theta_jn, phi_jl, phase, psi and luminosity_distance, for known masses, spins, sky position and time."""

    def __init__(self, interferometers, known, **waveform_arguments):
        super().__init__()
        self.known = known
        self.waveform_arguments = waveform_arguments
        self.detectors = []
        self.place = known["ra"], known["dec"], known["geocent_time"]
        for ifo in interferometers:
            band = ifo.frequency_mask
            f = ifo.frequency_array[band]
            weights = 4 / ifo.duration / ifo.power_spectral_density_array[band]
            arrival = known["geocent_time"] - ifo.start_time + ifo.time_delay_from_geocenter(*self.place)
            harmonics = pnr_pe.harmonics(f, known, **waveform_arguments) * np.exp(-2j * np.pi * f * arrival)
            weighted = harmonics.conj() * weights
            self.detectors.append((ifo, weighted @ ifo.frequency_domain_strain[band], weighted @ harmonics.T))

    def log_likelihood(self, parameters=None):
        """Against noise alone."""
        coefficients = pnr_pe.harmonic_coefficients(self.known | parameters, **self.waveform_arguments)
        total = 0.0
        for ifo, with_data, with_each_other in self.detectors:
            c = sum(
                ifo.antenna_response(*self.place, parameters["psi"], mode) * coefficients[mode] for mode in coefficients
            )
            total += np.vdot(c, with_data - with_each_other @ c / 2).real
        return total


known = {
    "mass_1": 40, "mass_2": 12, "a_1": 0.7, "tilt_1": 1.4, "a_2": 0.1, "tilt_2": 0.5, "phi_12": 2,
    "ra": 1.4, "dec": -1.2, "geocent_time": 1126259642.4,
}  # fmt: skip
truth = {"theta_jn": 1.0, "phi_jl": 2.5, "phase": 0.4, "psi": 0.9, "luminosity_distance": 800}
interferometers = bilby.gw.detector.InterferometerList(["H1", "L1", "V1"])
interferometers.set_strain_data_from_zero_noise(2048, 4, known["geocent_time"] - 2)
generator = pnr_pe.waveform_generator(4, 2048, interferometers.start_time, reference_frequency=20)
interferometers.inject_signal(parameters=known | truth, waveform_generator=generator)

ours = OrientationLikelihood(interferometers, known, reference_frequency=20)
stock = bilby.gw.GravitationalWaveTransient(interferometers, generator)
for phi_jl in np.arange(0.5, 6, 1):
    point = truth | {"phi_jl": phi_jl}
    print(
        f"phi_jl {phi_jl}: ln L {ours.log_likelihood(point):.4f}, bilby {stock.log_likelihood_ratio(known | point):.4f}"
    )
