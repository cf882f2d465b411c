"""What a checkpoint or a result must share with an analysis to count as its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...results.details import RunDetails
from ...results.stored import read_fields
from ..data.hashing import digest
from ..data.problem import DEFAULT_COSMOLOGY, Problem
from . import earlier


@dataclass(frozen=True)
class Identity:
    """A problem and the way in which it is sampled. Users' files hold its hashes, so those must never change."""

    problem: Problem
    sampler: str
    sampler_settings: dict[str, Any]
    seed: int
    replicas: int

    @cached_property
    def current(self) -> str:
        """The hash that is stored now."""
        return self._hash(self.problem.fingerprint)

    @cached_property
    def earlier(self) -> list[str]:
        """Other hashes that files from before format 3 may have for the same analysis."""
        return [self._hash(fingerprint) for fingerprint in self.problem.earlier_fingerprints]

    def _hash(self, fingerprint: str) -> str:
        sampling = [self.sampler, self.sampler_settings, self.seed, self.replicas]
        return digest([fingerprint, list(self.problem.priors), sampling])

    def matches(self, path: Path, details: RunDetails) -> bool:
        """Whether the result in `path`, which has these details, is of this analysis."""
        if details.covers_cosmology:
            return details.identity == self.current
        if details.identity != self.current and details.identity not in self.earlier:
            return False
        # What an earlier hash does not cover is read from the result itself.
        fields = read_fields(path)
        if earlier.cosmology_of(fields["meta_data"]) != self.problem.cosmology:
            return False
        return self._covers_prior(details.identity) or self.problem.has_prior_of(fields["posterior"])

    def not_covered_by(self, earlier_hash: str) -> list[str]:
        """In words, what shapes this posterior and does not enter one of its earlier hashes."""
        lacking = []
        if self.problem.prior_uses_cosmology:
            lacking.append("the cosmology")
        if not self._covers_prior(earlier_hash):
            lacking.append("what the prior's files held")
        return lacking

    def _covers_prior(self, earlier_hash: str | None) -> bool:
        """Whether an earlier hash covers the files and the code of the prior."""
        without_cosmology = replace(self.problem, cosmology=DEFAULT_COSMOLOGY)
        return earlier_hash == self._hash(without_cosmology.fingerprint)
