"""All points drawn so far, on disk too, and the weights that carry them to any inverse temperature."""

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

_DEPTH = 15.0  # in the tempered ln L. A point so far below the last batch's median has no weight left
_NEGLIGIBLE = -60.0  # the log of a term of a sum, over the largest, at which it is held so that exp never underflows
_LOWEST_BETA = 1e-9
_BISECTIONS = 12  # of ln β, which place it within 0.5% even from _LOWEST_BETA


class Batch(NamedTuple):
    """Points from one proposal, weighted for the prior times L^beta.

    Each point's marginalised axes were integrated over with `draw_count` draws, of which one was kept.
    """

    beta: float  # the inverse temperature
    refinement: int  # how often the likelihood's approximations had been made finer
    points: Array  # [point, sampled axis]
    marginalised: Array  # [point, marginalised axis]: the draw that was kept
    log_weight: Array
    log_likelihood: Array  # of the draw that was kept
    effective_draws: Array  # the effective number of marginalised draws
    draw_count: int
    shared_draws: int  # how many marginalised draws the points shared between them
    auxiliary: Array  # whatever the target needs to turn a point into a sample
    log_integrals: Array = np.zeros((0, 2))  # [point, (the surrogate's, the target's)], under rejection control

    @property
    def has_weight(self) -> bool:
        """Whether any point has."""
        return bool(self.log_weight.max() > -np.inf)

    @property
    def efficiency(self) -> float:
        """The effective share of the points."""
        return max(effective_size(self.log_weight), 1.0) / len(self.points)

    @property
    def mean_effective_draws(self) -> float:
        """The effective number of marginalised draws, averaged over the weighted points."""
        return float(normalised(self.log_weight) @ self.effective_draws)


class Pool(NamedTuple):
    """The points of all batches as one sample of a mixture of their temperatures (Karamanis and Seljak 2024)."""

    points: Array
    marginalised: Array
    log_likelihood: Array
    log_base: Array  # the log weight at β = 0
    rows: NDArray[np.intp]  # of each point, among those of all the batches

    @property
    def best(self) -> tuple[Array, float]:
        """The likeliest point, and its ln L."""
        row = np.argmax(self.log_likelihood)
        return self.points[row], self.log_likelihood[row]

    def log_weight(self, beta: float) -> Array:
        """Of each point, at an inverse temperature."""
        return self.log_base + beta * self.log_likelihood

    def typical(self, beta: float, count: int, rng: np.random.Generator) -> Array:
        """So many points with equal weights, at an inverse temperature."""
        weights = normalised(self.log_weight(beta))
        return self.points[resample(weights, count, rng)]

    def next_beta(self, beta: float, size: float) -> float:
        """The highest inverse temperature, from `beta` to 1, at which the effective size is still `size`."""
        if effective_size(self.log_weight(1.0)) >= size:
            return 1.0
        low = max(beta, _LOWEST_BETA)
        high = 1.0
        for _ in range(_BISECTIONS):
            middle = float(np.sqrt(low * high))
            if effective_size(self.log_weight(middle)) >= size:
                low = middle
            else:
                high = middle
        return low


def merge(batches: Sequence[Batch], cores: int | None = 1) -> Pool:
    """Pool batches, each counting as its effective size.

    Parameters
    ----------
    batches
        Of one target, in the order in which they were drawn.
    cores
        The result does not depend on them.

    Returns
    -------
    Pool
        Without the points that have no weight at the last batch's inverse temperature, or any higher.

    Raises
    ------
    InputError
        If no point has any weight.
    """
    has_weight = [batch.has_weight for batch in batches]
    rows = np.flatnonzero(np.repeat(has_weight, [len(batch.points) for batch in batches]))
    batches = list(compress(batches, has_weight))
    if not batches:
        raise InputError("The likelihood is zero at every point drawn from the prior. Check the prior and the data.")

    log_sizes = np.log([effective_size(batch.log_weight) for batch in batches])
    log_evidences = np.array([log_mean(batch.log_weight) for batch in batches])
    scaled = [  # so that each batch's weights sum to its effective size
        batch.log_weight + log_size - log_evidence - np.log(len(batch.points))
        for batch, log_size, log_evidence in zip(batches, log_sizes, log_evidences, strict=True)
    ]
    log_weight = np.concatenate(scaled)
    log_likelihood = np.concatenate([batch.log_likelihood for batch in batches])
    kept = _still_relevant(log_weight, log_likelihood, batches[-1])
    log_likelihood = log_likelihood[kept]

    def log_mixture() -> Array:
        """The density of the mixture of temperatures, over the prior's."""
        terms = np.outer([batch.beta for batch in batches], log_likelihood)
        terms += (log_sizes - log_evidences)[:, None]
        return _log_sum_in_place(terms)

    def gather() -> tuple[Array, Array]:
        points = np.concatenate([batch.points for batch in batches])
        marginalised = np.concatenate([batch.marginalised for batch in batches])
        return points.take(kept, axis=0), marginalised.take(kept, axis=0)

    log_density, gathered = together(log_mixture, gather, cores)
    points, marginalised = gathered
    return Pool(points, marginalised, log_likelihood, log_weight[kept] - log_density, rows[kept])


def _still_relevant(log_weight: Array, log_likelihood: Array, last: Batch) -> NDArray[np.intp]:
    """The rows that have weight, and are not far less likely than the last batch's points."""
    typical = np.median(last.log_likelihood[last.log_weight > -np.inf])
    rows = np.flatnonzero(log_weight > -np.inf)
    return rows[last.beta * (log_likelihood[rows] - typical) >= -_DEPTH]


def _log_sum_in_place(terms: Array) -> Array:
    """ln Σ exp over the first axis. It overwrites `terms`, which are too many to copy as SciPy would."""
    largest = terms.max(axis=0)
    terms -= largest
    np.maximum(terms, _NEGLIGIBLE, out=terms)
    np.exp(terms, out=terms)
    return largest + np.log(terms.sum(axis=0))


def log_weights(batches: Sequence[Batch]) -> Array:
    """Of all the points of batches at one inverse temperature."""
    return np.concatenate([batch.log_weight for batch in batches])


def thin(batch: Batch, count: int, rng: np.random.Generator) -> Batch:
    """The likeliest `count / 2` points, and as many of the others at random, with weights that stand for them all."""
    ranked = np.argsort(-batch.log_likelihood)
    likeliest, others = np.split(ranked, [count // 2])
    chosen = rng.choice(others, count - len(likeliest), replace=False)
    rows = np.concatenate([likeliest, chosen])
    chances = np.repeat([1.0, len(chosen) / len(others)], [len(likeliest), len(chosen)])
    kept = batch._replace(**{key: getattr(batch, key)[rows] for key in _OF_EACH_POINT})
    return kept._replace(log_weight=kept.log_weight + np.log(count / len(ranked) / chances))


def concatenated(batches: Sequence[Batch]) -> Batch:
    """Batches from one proposal at one inverse temperature, as one."""
    fields = {key: np.concatenate([getattr(batch, key) for batch in batches]) for key in _OF_EACH_POINT}
    return batches[0]._replace(**fields)


def save_batch(folder: Path, index: int, batch: Batch) -> None:
    """Add a batch to a checkpoint. It takes one write, since a thread queues for the interpreter's lock after each.

    It need not be durable: the archive's checksums show what a power cut has damaged, and that is drawn again.
    """
    fields = {_STORED_AS.get(key, key): value for key, value in batch._asdict().items()}
    archive = BytesIO()
    np.savez(archive, format_version=CHECKPOINT_VERSION, **fields)
    folder.mkdir(parents=True, exist_ok=True)
    with atomic(_file(folder, index), durable=False) as partial:
        partial.write_bytes(archive.getbuffer())


def load_batches(folder: Path) -> list[Batch]:
    """The batches of a checkpoint, up to the first that is missing or damaged."""
    batches: list[Batch] = []
    while (batch := _load_batch(_file(folder, len(batches)))) is not None:
        batches.append(batch)
    return batches


def _load_batch(path: Path) -> Batch | None:
    try:
        with np.load(path) as archive:
            if archive.zip.testzip():  # before NumPy parses what may be damaged
                return None
            version = archive["format_version"]
            stored = {key: archive[key][()] for key in archive}
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
    if version > CHECKPOINT_VERSION:
        raise InputError(f"{path} is from a newer pnr-pe (checkpoint format {version}). Upgrade to resume it.")
    fields = Batch._field_defaults | stored
    return Batch(*(fields[_STORED_AS.get(key, key)] for key in Batch._fields))


def _file(folder: Path, index: int) -> Path:
    return folder / f"batch_{index:04d}.npz"
