"""``sarahlab refute`` and ``sarahlab.refute``"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sarahlab.commands.built_in_paper import papers_bounds
from sarahlab.commands.parsing import Parser
from sarahlab.core.configured import Configured
from sarahlab.core.errors import SarahLabError, suggest
from sarahlab.core.files import make_dir
from sarahlab.core.schema import Metric

if TYPE_CHECKING:
    from sarahlab.problems.base import Problem
    from sarahlab.refuting.outcome import Counterexample
    from sarahlab.refuting.theorem import Theorem
    from sarahlab.solvers.algorithm import Algorithm

_TAKEN_KEYS = ("algo", "eta", "m", "b", "gamma", "sampling", Metric.ITERATIONS.value, "seed", "tracking.experiment")


def refute(
    algo: "str | Algorithm | Configured",
    seconds: float = 60,
    seed: int = 0,
    *,
    bound: str | None = None,
    tries: int | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> "Counterexample | None":
    """Search small problems for one on which a method breaks its bound. It prints what it found, and tracks nothing.

    It returns the first counterexample, with its ``problem``, ``settings``, ``measured`` and ``bound``, or None, which
    is no proof. ``bound`` names one of several bounds, and ``fixed`` holds settings that are not to be varied. With a
    number of ``tries`` that fits in the ``seconds``, the result depends on the seed alone::

        found = refute("sarahpp", bound="theorem4")
        solve(found.problem, "sarahpp", **found.settings)
    """
    from sarahlab.refuting.hunt import Hunt
    from sarahlab.solvers.configuring import with_its_settings

    hunt = Hunt(checked_theorems(*with_its_settings(algo, fixed or {}), bound), seconds, seed, tries)
    outcomes = hunt.run()
    refuted = [outcome for outcome in outcomes if outcome.is_refuted]
    if not refuted:
        hunt.check_has_every_verdict()
    hunt.report(outcomes)
    if hunt.was_interrupted and not refuted:
        raise KeyboardInterrupt  # None would pass for a whole search
    return refuted[0].counterexample() if refuted else None


def both_sides(
    problem: "Problem",
    algo: "str | Algorithm | Configured",
    bound: str,
    settings: Mapping[str, Any],
    *,
    paths: int | None = None,
    samples: int | None = None,
    seed: int = 0,
    after: Sequence[int] | None = None,
    state: int | None = None,
) -> tuple[float, float]:
    """The left and the right side of a method's bound of that name, on one small problem. No condition is checked.

    ``paths``, ``samples`` and ``seed`` are as in ``expectation``. A lemma is taken at its ``state``, counted from 1,
    ``after`` the draws that have these outcomes. A counterexample's script makes such a call::

        left, right = both_sides(PiecewiseProblem([1, 0]), "sarah", "theorem1", {"m": 2, "iterations": 3})
    """
    from sarahlab.refuting.expectation import total_of
    from sarahlab.solvers.configuring import with_its_settings

    algorithm, settings = with_its_settings(algo, settings)
    (theorem,) = checked_theorems(algorithm, {}, str(bound))
    extent: dict[str, Any] = {"paths": paths, "samples": samples, "seed": seed, "after": after, "state": state}
    total = total_of(theorem.bound, problem, algorithm, settings, **extent)
    return total.value, total.bound


def theorems_of(algorithm: "Algorithm", fixed: Mapping[str, Any]) -> list["Theorem"]:
    """Its own bounds, and the built-in ones that it is held to."""
    from sarahlab.refuting.theorem import Theorem

    bounds = list(algorithm.bounds.values())
    if algorithm.held_to and algorithm.theory is not None:
        built_in = papers_bounds(algorithm.held_to, algorithm.defaults)
        bounds += [bound for bound in built_in if bound.name not in algorithm.bounds]
    return [Theorem(algorithm, bound, fixed) for bound in bounds]


def fixable_settings(algorithm: "Algorithm") -> set[str]:
    """A stated L would replace the constants of the search's problems."""
    settings = {*algorithm.defaults, "sampling"} if algorithm.sampling else set(algorithm.defaults)
    return settings - {"L"}


def checked_theorems(algorithm: "Algorithm", fixed: Mapping[str, Any], name: str | None) -> list["Theorem"]:
    from sarahlab.solvers.settings import check

    if unfixable := sorted(fixed.keys() - {*fixable_settings(algorithm), Metric.ITERATIONS.value}):
        raise SarahLabError(f"{unfixable[0]} cannot be fixed; only iterations and the settings of {algorithm.name} can")
    check(algorithm, fixed)
    if not (theorems := theorems_of(algorithm, fixed)):
        example = 'bound="mean_grad_norm_sq <= 2*gap/(eta*T)"'
        raise SarahLabError(f"{algorithm.name} states no bound to refute; @algorithm takes one, as in {example}")
    names = [theorem.bound.name for theorem in theorems]
    if name is not None and name not in names:
        raise SarahLabError(f"{algorithm.name} has no bound called {name}; {suggest(str(name), names)}")
    chosen = [theorem for theorem in theorems if name in (None, theorem.bound.name)]
    for theorem in chosen:
        theorem.check_fixed(fixed)
    return chosen


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_intermixed_args(arguments)
    for override in options.overrides:
        key = override.partition("=")[0].lstrip("+")
        is_of_the_launcher = key == "hydra/launcher" or key.startswith("hydra.launcher.")
        if is_of_the_launcher and options.tries is not None:
            raise SarahLabError(f"{key} has no use with --tries, which searches on one core")
        if key == "seed" and options.seed is not None:
            raise SarahLabError(f"{override} and --seed {options.seed} both give the seed; keep one")
        if key not in _TAKEN_KEYS and not key.startswith(("algo.", "hydra")):
            hint = f"write --{override}" if key in vars(options) else f"it takes {', '.join(_TAKEN_KEYS)} and algo.NAME"
            raise SarahLabError(f"{key} has no use in a search, which makes its own problems; {hint}")
    if not any(override.startswith(("algo=", "algo._target_=", "+algo._target_=")) for override in options.overrides):
        raise SarahLabError("name the method, as in: sarahlab refute algo=mine")
    make_dir(options.out)

    from sarahlab.commands import hunting  # late, so that --help and mistakes do not wait
    from sarahlab.pipeline.sweep import Sweep
    from sarahlab.refuting.hunt import Hunt
    from sarahlab.tracking.record import Origin

    overrides = [*options.overrides, *([] if options.seed is None else [f"seed={options.seed}"])]
    sweep = Sweep.of(overrides, Origin.new())
    if len(sweep.jobs) > 1:
        raise SarahLabError("a search takes one method, and one value of each setting that is fixed")
    config = sweep.config_of(sweep.jobs[0])
    theorems = checked_theorems(config.algorithm, config.typed, options.bound)
    hunt = Hunt(theorems, options.seconds, config.seed, options.tries)
    with sweep:
        hunting.hunt_and_track(sweep, config, hunt, options.out, uses_workers=options.tries is None)
    if hunt.was_interrupted:
        print("Interrupted, so these are the best results so far.", file=sys.stderr)
        sys.exit(130)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="sarahlab refute", description="Search small problems for one on which a method breaks its bound."
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="the method, and any settings to fix: algo=mine b=1")
    add("--seconds", type=float, default=60, help="the limit of the search, for all bounds together; default: 60")
    add("--seed", type=int, metavar="N", help="of the search; default: 0")
    add("--bound", metavar="NAME", help="one of the method's bounds; default: all")
    add("--tries", type=int, metavar="N", help="stop after so many for each bound, on one core")
    add("--out", type=Path, default=Path("outputs", "refute"), metavar="DIR")
    return parser
