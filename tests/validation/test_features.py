"""Secs. IX and X of the paper. Each feature is there with the tuning, and absent without it."""

import numpy as np
import pytest

from pnr_pe.validation import features, simulations


@pytest.fixture(scope="module")
def runs(data):
    return {(r.q, r.chi, r.theta_ls): r for r in simulations.read_simulations(data / "nr" / "bam.h5")}


def test_the_ringdown_frequency_is_continuous_in_the_tilt_at_q_8():
    coarse, fine = (features.effective_ringdown(8, 0.8, np.linspace(0, 180, count)) for count in (181, 721))
    assert abs(np.diff(fine)).max() < 0.3 * abs(np.diff(coarse)).max()  # a jump would not shrink with the step
    assert (fine[0], fine[-1]) == pytest.approx((0.1, 0.06), rel=0.1)  # the paper's


@pytest.mark.parametrize("tilt", [30, 60, 90, 120, 150])
def test_the_ringdown_frequency_is_the_simulations_at_q_8(runs, tilt):
    run = runs[8, 0.8, tilt]
    theirs = features.ringdown_frequency(run)
    assert features.ringdown_frequency(features.model_on(run)) == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("case", [(2, 0.8, 90), (4, 0.4, 60), (4, 0.8, 60), (8, 0.8, 60)])
def test_beta_collapses_through_merger_as_in_the_simulation(runs, case):
    run = runs[case]
    tuned, untuned = (features.model_on(run, tuned_angles=on).angles.beta for on in (True, False))
    assert tuned[-1] < 0.5 * tuned.max()
    assert untuned[-1] > 0.5 * untuned.max()
    assert np.sqrt(np.mean((tuned - run.angles.beta) ** 2)) < 0.1 * run.angles.beta.max()


@pytest.mark.parametrize("case", [(4, 0.4, 90), (4, 0.8, 60), (8, 0.8, 60)])
def test_the_multipoles_turn_over_in_order_of_m(case):
    mf = np.linspace(0.02, 0.15, 1301)

    def knees(tuned):
        amplitudes = features.multipole_amplitudes(*case, mf, tuned_angles=tuned)
        return np.array([features.turnover(mf, amplitudes[m]) for m in range(-2, 3)])

    assert (np.diff(knees(True)) > 0).all()
    assert np.ptp(knees(True)) > 3 * np.ptp(knees(False))


@pytest.mark.parametrize("case", [(4, 0.4, 60), (8, 0.8, 60)])
def test_in_time_alpha_rises_on_and_beta_falls_after_the_merger(case):
    def changes(tuned):
        times, angles = features.time_domain_angles(*case, tuned_angles=tuned)
        alpha = np.interp([20, 40], times, angles.alpha)
        beta = np.interp([-50, 40], times, angles.beta)
        return alpha[1] - alpha[0], beta[1] / beta[0]

    (rise, fall) = changes(True)
    (untuned_rise, untuned_fall) = changes(False)
    assert rise > max(0.5, 3 * untuned_rise)
    assert fall < 0.75 < 1 < untuned_fall
