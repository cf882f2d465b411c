"""Strain with a signal from one of LAL's models, for the tests of the search and of `pnr-pe init`."""

import bilby
import numpy as np
from bilby.gw.detector import PowerSpectralDensity

TIME = 1_200_000_050.4
FREQUENCY = np.arange(8, 1024.25, 0.25)
CURVE = np.array([FREQUENCY, 1e-46 * (1 + (40 / FREQUENCY) ** 4 + (FREQUENCY / 300) ** 2)])
BINARY = {
    "chirp_mass": 30.0, "mass_ratio": 0.6, "a_1": 0.6, "a_2": 0.3, "tilt_1": 1.2, "tilt_2": 2.0, "phi_12": 1.0,
    "phi_jl": 1.0, "theta_jn": 0.6, "psi": 0.8, "phase": 1.3, "ra": 6.0, "dec": 0.6, "geocent_time": TIME + 0.03,
    "luminosity_distance": 1000.0,
}  # fmt: skip


class Chirp:
    """`strain` by detector, of `duration` seconds from `start`, and the `truth`, with the time in each detector."""

    def __init__(self, snr, names=("H1", "L1"), seed=0, rate=1024, duration=32, model="IMRPhenomXPHM", **changes):
        self.rate = rate
        self.start = int(TIME) + 6 - duration
        self.truth = BINARY | changes
        detectors = bilby.gw.detector.InterferometerList(names)
        for ifo in detectors:
            ifo.power_spectral_density = PowerSpectralDensity(frequency_array=CURVE[0], psd_array=CURVE[1])
        detectors.set_strain_data_from_zero_noise(rate, duration, self.start)
        arguments = {"waveform_approximant": model, "reference_frequency": 20, "minimum_frequency": 20}
        source = bilby.gw.source.lal_binary_black_hole
        generator = bilby.gw.WaveformGenerator(duration, rate, self.start, source, waveform_arguments=arguments)
        polarizations = generator.frequency_domain_strain(self.truth)
        signals = {ifo.name: ifo.get_detector_response(polarizations, self.truth) for ifo in detectors}
        scale = snr / np.sqrt(sum(ifo.optimal_snr_squared(signals[ifo.name]).real for ifo in detectors))
        self.truth["luminosity_distance"] /= scale or 1
        self.strain = {}
        for ifo in detectors:
            white = np.random.default_rng([seed, ord(ifo.name[0])]).normal(size=duration * rate)
            noise = np.fft.rfft(white) * np.sqrt(np.interp(ifo.frequency_array, *CURVE, left=0) * rate / 2)
            self.strain[ifo.name] = np.fft.irfft(noise + scale * rate * signals[ifo.name])
            delay = ifo.time_delay_from_geocenter(self.truth["ra"], self.truth["dec"], TIME)
            self.truth[f"{ifo.name}_time"] = self.truth["geocent_time"] + delay

    @property
    def times(self):
        """Seconds after TIME."""
        return self.start - TIME + np.arange(len(next(iter(self.strain.values())))) / self.rate

    def add_glitch(self, name, offset, size=1e-20):
        """A blip, `offset` seconds after TIME."""
        t = self.times - offset
        self.strain[name] += size * np.exp(-((t / 0.008) ** 2)) * np.sin(2 * np.pi * 80 * t)
