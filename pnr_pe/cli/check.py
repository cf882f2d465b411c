"""Read and check all that a run would, and say what it would do."""

import argparse

from . import events, options, status, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, several=True)
    options.add_injection(parser)


def main(given: argparse.Namespace) -> int:
    if len(given.config) > 1:
        return events.check(given)
    with terminal.importing():
        from ..pipeline.running import side_by_side, single

    configs = side_by_side.load(given.config[0], given.sampler, given.model or [None])
    recovery, count = single.check(config := configs[0], given.injection)
    summary.show_changes("A run would change", configs)
    if count > 1:
        terminal.show([f"The ini holds {count} analyses. This is number {recovery.number}."])
    recoveries = side_by_side.set_up(configs, recovery)
    for each in recoveries:
        summary.show_problem(each, priors=each is recovery)
    drawn = config.args.injection and config.args.injection_file is None and config.args.injection_dict is None
    if config.args.generation_seed is None and (config.args.gaussian_noise or drawn):
        terminal.show(
            ["With no generation-seed, the data and the fingerprint differ from one output folder to the next."]
        )
    return status.status_of(remark for each in recoveries for remark in each.remarks)
