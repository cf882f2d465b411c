"""Where each test of the data draws its line. docs/data-tests.md gives the rates of false alarms that follow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # The level of the whitened residual must be off by this many standard errors, and by the test's factor.
    level_errors: float = 4.2
    band_level: float = 1.15  # halfway to a curve that is off by a quarter
    signal_level: float = 1.4  # at the signal's own frequencies, where real noise drifts most
    line_shift: float = 1.0  # standard deviations by which lines must move the posterior. Noise does so by as much

    # The SNR of the loudest sine-Gaussian. Gaussian noise exceeds each in under one segment of 4 s in 10,000, which
    # leaves room for the heavier tails of real noise.
    glitch: float = 6.5
    glitch_on_signal: float = 6.0  # among the few near the merger that would move the posterior by a standard deviation
    near: tuple[float, float] = (-0.25, 0.05)  # s from the merger
    shift: float = 0.3  # standard deviations by which a glitch further off must move the posterior to matter

    # The share of a detector's SNR² that an imperfect model may leave in one sine-Gaussian.
    misfit: float = 0.05  # where the other detectors lack it
    unwitnessed_misfit: float = 0.1  # where they could not have seen it
    proven_misfit: float = 0.3  # where they share it, or another that lies near the merger
    witness: float = 3.0  # standard deviations by which they must confirm or deny it

    # SNRs of the signal's own template.
    fit: float = 4.0  # that noise seldom gives one detector at a known time
    coincident: float = 5.5  # in a second detector, at the time of the first
    detection: float = 6.3  # that noise seldom gives one detector at any time
    loud: float = 9.0  # that it never gives the network
    clock_offset: float = 0.005  # s. A smaller one only moves the source on the sky
    clock_share: float = 0.7  # of a detector's SNR², which a sound joint fit always explains

    # Natural logs of Bayes factors against the data as given. Sound data exceed ln K less than once in K times.
    suspicion: float = 2.5  # the altered data are analysed if a quick estimate comes this near to the threshold
    reversed_sign: float = 5.5
    empty_detector: float = 7.0
    lone_glitch: float = 5.5


THRESHOLDS = Thresholds()
