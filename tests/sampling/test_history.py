"""The batches of a checkpoint, which are written without waiting for the disk."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pnr_pe.sampling.history import Batch, load_batches, save_batch


def random_batch(seed):
    rng = np.random.default_rng(seed)
    tables = rng.random((4, 400, 2))
    columns = rng.random((3, 400))
    return Batch(0.5, 0, *tables[:2], *columns, 96, 1536, *tables[2:])


@settings(max_examples=300)
@given(st.integers(1, 40_000), st.integers(1, 5000), st.booleans())
def test_a_batch_that_a_power_cut_left_short_or_partly_zero_is_taken_up_whole_or_not_at_all(from_end, length, short):
    batches = [random_batch(seed) for seed in range(2)]
    with tempfile.TemporaryDirectory() as name:
        for index, batch in enumerate(batches):
            save_batch(Path(name), index, batch)
        stored = np.fromfile(path := Path(name, "batch_0001.npz"), np.uint8)
        stored[-from_end:][:length] = 0
        (stored[:-from_end] if short else stored).tofile(path)
        loaded = load_batches(Path(name))
    assert len(loaded) >= 1
    for found, batch in zip(loaded, batches, strict=False):
        np.testing.assert_equal(found, batch)


def test_a_batch_with_zeros_in_an_arrays_header_is_drawn_again(tmp_path):
    save_batch(tmp_path, 0, random_batch(0))
    path = tmp_path / "batch_0000.npz"
    path.write_bytes(path.read_bytes().replace(b"(400, 2), }", b"(400, 2\0\0\0\0", 1))
    assert load_batches(tmp_path) == []
