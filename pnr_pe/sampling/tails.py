"""Drawing more points while a few of them carry too much of the weight."""

from ..numerics.weights import pareto_k
from .settings import SAMPLING
from .tempering import Sampler
from .weighted_sample import WeightedSample


def sample_with_light_tail(sampler: Sampler, samples: float, earlier_calls: int) -> WeightedSample:
    """As `Sampler.sample`, with more points while few of them count or the largest weights have a heavy tail.

    `earlier_calls` is the number of points that the run's other samplers have drawn.
    """

    def may_go_on(doubt: str) -> bool:
        return sampler.calls < sampler.most_points and sampler.effort.grant(doubt, "drawing more")

    weighted = sampler.sample(samples)
    if weighted.efficiency < SAMPLING.poor_efficiency and may_go_on("Few of the sampler's points counted"):
        weighted = sampler.sample(max(samples, SAMPLING.telling_samples))

    for number in range(SAMPLING.tail_rounds):
        is_cheap = number < SAMPLING.plain_tail_rounds and earlier_calls + sampler.calls < SAMPLING.long_run
        matters = (is_cheap and not sampler.is_dear) or weighted.weights.max() > SAMPLING.outsized_weight
        is_heavy = matters and pareto_k(weighted.weights) > SAMPLING.heavy_tail
        if not is_heavy or not may_go_on("A few points carried outsized weights"):
            break
        further = round((SAMPLING.tail_growth - 1) * len(weighted.weights))
        sampler.draw(sampler.proposals(), 1.0, further)
        weighted = sampler.sample(samples)
    return weighted
