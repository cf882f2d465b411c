"""Read and check all that a run would, and say what it would do."""

import argparse

from . import options, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_injection(parser)


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.config import settings
        from ..pipeline.running import single

    config = settings.load(given.config, given.sampler, given.model)
    recovery, count = single.check(config, given.injection)
    terminal.section("A run would change", config.changes)
    if count > 1:
        terminal.show([f"The ini holds {count} analyses. This is number {recovery.number}."])
    summary.show_problem(recovery, priors=True)
    drawn = config.args.injection and config.args.injection_file is None and config.args.injection_dict is None
    if config.args.generation_seed is None and (config.args.gaussian_noise or drawn):
        terminal.show(
            ["With no generation-seed, the data and the fingerprint differ from one output folder to the next."]
        )
    return 0
