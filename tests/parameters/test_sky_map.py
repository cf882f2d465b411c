"""The patch that lets bilby's sky map be pickled."""

import pickle

import numpy as np
import pytest
from bilby.gw.prior import HealPixMapPriorDist


@pytest.mark.slow
def test_bilbys_sky_map_still_needs_our_patch_to_be_pickled(tmp_path):
    """If this fails, remove the call of `copyreg` in parameters/sky_map.py, and keep what stored files name."""
    healpy = pytest.importorskip("healpy")
    path = str(tmp_path / "sky.fits")
    healpy.write_map(path, np.ones(12), dtype=float)
    bilbys_own_state = HealPixMapPriorDist(path, ["ra", "dec"]).__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    with pytest.raises((TypeError, AttributeError, pickle.PicklingError)):
        pickle.dumps(bilbys_own_state)
