"""All points drawn so far, on disk too, and the weights that carry them to any temperature."""

from collections.abc import Sequence
from io import BytesIO
from itertools import compress
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files import atomic
from ..numerics.arrays import Array
from ..numerics.weights import effective_size, log_mean, normalised, resample
from ..parallel.threads import together

CHECKPOINT_VERSION = 1
# The fields of a batch whose names in a checkpoint differ.
_STORED_AS = {
    "marginalised": "inner",
    "effective_draws": "inner_size",
    "draw_count": "inner_count",
    "shared_draws": "inner_total",
    "auxiliary": "extras",
}
_OF_EACH_POINT = "points", "marginalised", "log_weight", "log_likelihood", "effective_draws", "auxiliary"


class Batch(NamedTuple):
    """Points from one proposal, weighted for the prior times the likelihood to the power `beta`.

    Each point's marginalised axes were integrated over with `draw_count` draws, of which one was kept.
    """

    beta: float
    refinement: int
    points: Array
    marginalised: Array
    log_weight: Array
    log_likelihood: Array  # of the marginalised draw that was kept
    effective_draws: Array  # the effective number of marginalised draws
    draw_count: int
    shared_draws: int  # how many marginalised draws the points shared between them
    auxiliary: Array  # whatever the target needs to turn a point into a sample
    log_integrals: Array = np.zeros((0, 2))  # [point, (the scout's, the target's)], if a scout picked the points


class Pool(NamedTuple):
    """The points of all batches as one sample of a mixture of their temperatures (Karamanis and Seljak 2024)."""

    points: Array
    marginalised: Array
    log_likelihood: Array
    log_base: Array
    rows: NDArray[np.intp]  # of each point, among those of all the batches

    def log_weight(self, beta: float) -> Array:
        return self.log_base + beta * self.log_likelihood

    def typical(self, beta: float, count: int, rng: np.random.Generator) -> Array:
        """Points with equal weights at a power."""
        return self.points[resample(normalised(self.log_weight(beta)), count, rng)]

    def next_beta(self, beta: float, size: float) -> float:
        """The highest power up to 1 at which the effective size is still `size`."""
        if effective_size(self.log_weight(1.0)) >= size:
            return 1.0
        low, high = max(beta, 1e-9), 1.0
        for _ in range(12):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if effective_size(self.log_weight(middle)) >= size else (low, middle)
        return low


def merge(batches: Sequence[Batch], cores: int | None = 1) -> Pool:
    """Pool batches, each counting as its effective size."""
    useful = [batch.log_weight.max() > -np.inf for batch in batches]
    rows = np.flatnonzero(np.repeat(useful, [len(batch.points) for batch in batches]))
    batches = list(compress(batches, useful))
    if not batches:
        raise InputError("The likelihood is zero at every point drawn from the prior. Check the prior and the data.")
    sizes = np.log([effective_size(batch.log_weight) for batch in batches])
    evidences = np.array([log_mean(batch.log_weight) for batch in batches])
    own = [b.log_weight + n - z - np.log(len(b.points)) for b, n, z in zip(batches, sizes, evidences, strict=True)]
    log_own = np.concatenate(own)
    log_l = np.concatenate([batch.log_likelihood for batch in batches])
    # Points far less likely than the last batch's have had their say.
    last, beta = batches[-1], batches[-1].beta
    keep = log_own > -np.inf
    keep[keep] = beta * (log_l[keep] - np.median(last.log_likelihood[last.log_weight > -np.inf])) >= -15
    kept = np.flatnonzero(keep)
    log_l = log_l[kept]

    def log_mixture() -> Array:
        parts = np.outer([batch.beta for batch in batches], log_l)
        parts += (sizes - evidences)[:, None]
        parts -= (top := parts.max(axis=0))
        return top + np.log(np.exp(np.maximum(parts, -60, out=parts), out=parts).sum(axis=0))

    def gather() -> tuple[Array, Array]:
        points, marginalised = zip(*((batch.points, batch.marginalised) for batch in batches), strict=True)
        return np.concatenate(points).take(kept, axis=0), np.concatenate(marginalised).take(kept, axis=0)

    mixture, gathered = together(log_mixture, gather, cores)
    return Pool(*gathered, log_l, log_own[kept] - mixture, rows[kept])


def thin(batch: Batch, count: int, rng: np.random.Generator) -> Batch:
    """The likeliest `count / 2` points, and as many of the others at random, with weights that stand for them all."""
    ranked = np.argsort(-batch.log_likelihood)
    sure, others = ranked[: count // 2], ranked[count // 2 :]
    chosen = rng.choice(others, count - len(sure), replace=False)
    rows = np.concatenate([sure, chosen])
    chances = np.repeat([1.0, len(chosen) / len(others)], [len(sure), len(chosen)])
    kept = batch._replace(**{key: getattr(batch, key)[rows] for key in _OF_EACH_POINT})
    return kept._replace(log_weight=kept.log_weight + np.log(count / len(ranked) / chances))


def concatenated(batches: Sequence[Batch]) -> Batch:
    """Batches from one proposal at one power, as one."""
    fields = {key: np.concatenate([getattr(batch, key) for batch in batches]) for key in _OF_EACH_POINT}
    return batches[0]._replace(**fields)


def _file(folder: Path, index: int) -> Path:
    return folder / f"batch_{index:04d}.npz"


def save_batch(folder: Path, index: int, batch: Batch) -> None:
    """In one write, since a thread queues for the interpreter's lock after each.

    It need not be durable: the archive's checksums show what a power cut has damaged, and that is drawn again.
    """
    fields = {_STORED_AS.get(key, key): value for key, value in batch._asdict().items()}
    np.savez(archive := BytesIO(), format_version=CHECKPOINT_VERSION, **fields)
    folder.mkdir(parents=True, exist_ok=True)
    with atomic(_file(folder, index), durable=False) as partial:
        partial.write_bytes(archive.getbuffer())


def load_batches(folder: Path) -> list[Batch]:
    """The saved batches, up to the first that is missing or damaged."""
    batches: list[Batch] = []
    while True:
        path = _file(folder, len(batches))
        try:
            with np.load(path) as stored:
                if stored.zip.testzip():  # before NumPy parses what may be damaged
                    return batches
                version, fields = stored["format_version"], {key: stored[key][()] for key in stored}
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return batches
        if version > CHECKPOINT_VERSION:
            raise InputError(f"{path} is from a newer pnr-pe (checkpoint format {version}). Upgrade to resume it.")
        fields = Batch._field_defaults | fields
        batches.append(Batch(*(fields[_STORED_AS.get(key, key)] for key in Batch._fields)))
