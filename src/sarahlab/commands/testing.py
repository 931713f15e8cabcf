"""The runs that ``sarahlab theory algo=mine`` makes: a search, a sweep of the step, and more repetitions."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from sarahlab.commands.hunting import hunt_and_track
from sarahlab.commands.refute import theorems_of
from sarahlab.commands.run import probes, task_of
from sarahlab.core.errors import SarahLabError
from sarahlab.core.files import make_dir
from sarahlab.core.quantities import NON_NEGATIVE
from sarahlab.core.run import Run
from sarahlab.pipeline.app import sweep_of
from sarahlab.pipeline.batch import Runner
from sarahlab.pipeline.job_config import JobConfig
from sarahlab.pipeline.launchers import HydraSweep
from sarahlab.pipeline.overrides import key_of, replaced
from sarahlab.refuting.hunt import Hunt
from sarahlab.refuting.trials import knobs_of
from sarahlab.tracking.record import Origin

STEPS = ",".join(f"{2.0**power:g}*theory" for power in range(-1, 8))
DEFAULTS = {"eta": STEPS, "repeats": "30", "checkpoint_every": "never"}
SECONDS = 10.0
FURTHER_REPEATS = (120, 480)


def run_tests(overrides: Sequence[str], seconds: float | None, out: Path, undecided: Callable[[], list[Run]]) -> None:
    seconds = SECONDS if seconds is None else NON_NEGATIVE.of("--seconds", seconds)
    given, origin = set(map(key_of, overrides)), Origin.new()
    defaults = [f"{key}={value}" for key, value in DEFAULTS.items() if key not in given]
    sweep = sweep_of([*defaults, *overrides], task_of(origin), origin)
    configs, runner = list(map(sweep.config_of, sweep.jobs)), Runner(probes(), origin, sweep.launch)
    if seconds:
        _hunt(sweep, configs, seconds, make_dir(out))
    runner.run(configs).report(origin)
    print()
    if "repeats" in given:
        return
    by_configuration = {job.fingerprint.configuration_id: job.config for job in runner.resolve_all(configs)}
    for seed, repeats in enumerate(FURTHER_REPEATS, max(config.seed for config in configs) + 1):
        wanted = dict.fromkeys(run.configuration_id for run in undecided() if run.configuration_id in by_configuration)
        if not wanted:
            return
        print(f"{len(wanted)} case(s) are undecided, so each gets {repeats} more repetitions", file=sys.stderr)
        jobs = [replaced(by_configuration[each].overrides, {"seed": seed, "repeats": repeats}) for each in wanted]
        runner.run(list(map(sweep.config_of, jobs))).check_complete()


def _hunt(sweep: HydraSweep, configs: Sequence[JobConfig], seconds: float, out: Path) -> None:
    """Once for each method. What was typed for the sweep does not narrow it, unless the search cannot vary that."""
    hunted = []
    for config in configs:
        algorithm = config.algorithm
        varied = {key for theorem in theorems_of(algorithm, {}) for key in knobs_of(theorem)}
        kept = {*algorithm.defaults, *["sampling"] * bool(algorithm.sampling)} - {*varied, "eta", "L"}
        fixed = {key: value for key, value in config.typed.items() if key in kept}
        if (config.algo_name, fixed) in hunted or not (theorems := theorems_of(algorithm, fixed)):
            continue
        hunted.append((config.algo_name, fixed))
        try:
            hunt_and_track(sweep, config, hunt := Hunt(theorems, seconds, config.seed), out)
            if hunt.was_interrupted:
                raise KeyboardInterrupt
        except SarahLabError as error:
            print(f"note: the search for a counterexample stopped: {error}", file=sys.stderr)
        print()
