"""Reading runs of earlier formats. The store is never changed: what such a run lacks is filled in as it is read."""

from contextlib import suppress
from dataclasses import replace

from sarahlab.core.errors import SarahLabError
from sarahlab.core.quantities import REAL, same_value
from sarahlab.core.run import Run
from sarahlab.core.schema import AVERAGE_GRADIENT, FINAL_OBJECTIVE, OUTSIDE_THEORY, UNKNOWN, Reason, Statistic
from sarahlab.provenance.digests import digest

# Later formats store these with each run. The table is complete, as format 1 had no other algorithm.
_ALGORITHMS = {  # label, colour, marker, rate
    "sarah": ("SARAH", "#0072B2", "o", 1 / 2),
    "sarahpp": ("SARAH++", "#D55E00", "s", UNKNOWN),
    "adaptive": ("SARAH Adaptive", "#009E73", "D", UNKNOWN),
    "sarahplus": ("SARAH+", "#E69F00", "P", UNKNOWN),
    "sarah_original": ("SARAH (original)", "#56B4E9", "h", UNKNOWN),
    "gd": ("GD", "#000000", "*", 1.0),
    "sgd": ("SGD", "#999999", "v", UNKNOWN),
    "sgd_decay": ("SGD (decaying)", "#555555", "^", UNKNOWN),
    "sag": ("SAG", "#CC79A7", "<", UNKNOWN),
    "saga": ("SAGA", "#882255", ">", UNKNOWN),
    "svrg": ("SVRG", "#332288", "p", 2 / 3),
    "scsg": ("SCSG", "#AA4499", "d", 2 / 3),
    "snvrg": ("SNVRG", "#999933", "H", 1 / 2),
    "spider": ("SPIDER", "#117733", "v", 1 / 2),
    "spiderboost": ("SpiderBoost", "#44AA99", "^", 1 / 2),
    "page": ("PAGE", "#661100", "8", 1 / 2),
}


def upgraded(run: Run) -> Run:
    if run.format_version == 1:
        run = _from_format_1(run)
    return _from_format_2(run) if run.format_version <= 2 else run


def _from_format_2(run: Run) -> Run:
    # Code that a config named was known by the digest of its files.
    run = replace(run, algo_files_digest=run.algo_code, problem_files_digest=run.problem_code)
    if run.is_uncertified:  # it was given an error that bounded nothing
        columns = {name: value for name, value in run.columns.items() if name != "f_star_error"}
        run = replace(run, f_star_error=UNKNOWN, columns=columns)
    if run.theory.startswith(OUTSIDE_THEORY):  # it has only the sentences, as those releases worded them
        sentences = run.theory.removeprefix(OUTSIDE_THEORY).split("; ")
        reasons = (Reason.STEP if sentence.startswith("eta is ") else Reason.OTHER for sentence in sentences)
        run = replace(run, theory_reasons=",".join(dict.fromkeys(reasons)))
    return run


def _from_format_1(run: Run) -> Run:
    if run.algo_code is None and run.algo in _ALGORITHMS:
        label, colour, marker, rate = _ALGORITHMS[run.algo]
        run = replace(
            run, algo_builtin=run.algo, algo_label=label, algo_colour=colour, algo_marker=marker, algo_rate=rate
        )
    if run.algo_builtin is None:  # closed forms were attached to any code with SARAH's name
        run = replace(run, final={name: value for name, value in run.final.items() if ".exact." not in name})
    elif run.algo_builtin == "gd" or (run.algo_builtin in ("sarah", "sarahpp") and run.m == 0):
        run = _as_deterministic(run)
    return _with_chain_options_as_run(run) if run.problem == "chain" and run.problem_code is None else run


def _as_deterministic(run: Run) -> Run:
    """Format 1 did not observe this, but its own code for these settings drew no samples."""
    statistics = [FINAL_OBJECTIVE, *([AVERAGE_GRADIENT, Statistic("descent_excess")] if run.audit == "all" else [])]
    exact = {statistic.exact: run.final[statistic.mean] for statistic in statistics if statistic.mean in run.final}
    return replace(run, deterministic=True, final={**exact, **run.final})


def _with_chain_options_as_run(run: Run) -> Run:
    """Format 1 tracked a chain's ``L=1/4`` as another number, under that number's id, and left ``gap=1/2`` as text."""
    options = dict(run.problem_options)
    for key in {"L", "gap"} & options.keys():
        with suppress(SarahLabError):
            options[key] = REAL.of(key, run.typed.get(f"problem.{key}", options[key]))
    if all(same_value(options[key], stored) for key, stored in run.problem_options.items()):
        return run
    problem_id = digest([run.problem_id, options])
    configuration_id = digest([run.configuration_id, problem_id])
    columns = {**run.columns, **{f"problem.{key}": value for key, value in options.items()}}
    columns |= {"problem_id": problem_id, "configuration_id": configuration_id}
    return replace(
        run, problem_options=options, problem_id=problem_id, configuration_id=configuration_id, columns=columns
    )
