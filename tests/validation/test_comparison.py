import pytest

from pnr_pe.validation import mismatches

pytestmark = pytest.mark.slow

# So unequal that the tuning outweighs XO4a's asymmetry, which PhenomPNR lacks and which changed with LALSuite 8.
PRECESSING = {"mass_1": 80, "mass_2": 10, "a_1": 0.8, "tilt_1": 1.2, "a_2": 0, "tilt_2": 0, "phi_12": 0, "theta_jn": 1}


def test_higher_multipoles_matter_edge_on_and_not_face_on():
    binary = {"mass_1": 80, "mass_2": 20, "chi_1": 0, "chi_2": 0}
    face_on, edge_on = (mismatches(binary | {"theta_jn": angle}, "IMRPhenomTHM").snr_weighted for angle in (0, 1.5))
    assert face_on < 0.01 < 0.04 < edge_on


def test_each_freedom_lowers_the_mismatch_and_the_tuning_nears_xo4a():
    tuned = mismatches(PRECESSING | {"theta_jn": 0.3}, "IMRPhenomXO4a")
    untuned = mismatches(PRECESSING | {"theta_jn": 0.3}, "IMRPhenomXO4a", tuned_angles=False)
    assert tuned.precessing < tuned.aligned
    assert tuned.snr_weighted < untuned.snr_weighted
