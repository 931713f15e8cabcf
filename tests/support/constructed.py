"""Runs with known content, written to a real store through the product's own schema."""

import itertools

import sarahlab
from sarahlab.core.facts import RunFacts
from sarahlab.core.schema import WITHIN_THEORY, Metric
from sarahlab.provenance.digests import digest, solver_version
from sarahlab.solvers.algorithms import ALGORITHMS
from sarahlab.tracking.record import Record
from sarahlab.tracking.store import open_store

_clock = itertools.count(1)


def track(lab, experiment, curves, status="completed", state="FINISHED", seed=0, solver=None, **given):
    """``curves`` maps a metric to its values by passes. The keywords are fields of ``RunFacts``."""
    facts = {"algo": "sarah", "dataset": "covtype", "problem": "logistic", "n": 100, "L": 1, "f_star": 0.5} | given
    if "n" in given and facts["dataset"] != "none":
        facts["dataset_options"] = {"rows": given["n"]}
    if facts["dataset"] == "covtype" and facts["problem"] == "logistic":  # as the presets have them
        facts = {"dataset_options": {"holdout": 0.3}, "problem_options": {"l2": 1 / facts["n"]}} | facts
    if "eta" in facts:
        facts = {"eta_theory": facts["eta"]} | facts
    if algorithm := ALGORITHMS.get(facts["algo"]):
        look = dict(zip(("algo_label", "algo_colour", "algo_marker"), algorithm.look, strict=True))
        facts |= {"algo_builtin": algorithm.name, **look}
    problem = {key: value for key, value in facts.items() if key.startswith(("dataset", "problem", "n"))}
    facts = RunFacts(
        **facts,
        seed=seed,
        status=status,
        theory=WITHIN_THEORY,
        solver_version=solver or solver_version(),
        versions={"sarahlab": sarahlab.__version__},
        problem_id=digest(problem),
        configuration_id=digest(facts | {"checkpoint_every": None, "typed": None}),
        identity=digest([facts, seed]),
    )
    record = Record.of(experiment, "constructed", facts)
    steps = {passes: round(passes * facts.n) for points in curves.values() for passes in points}
    curves = curves | {Metric.PASSES: {passes: passes for passes in steps}, Metric.GRAD_EVALS: steps}
    for metric, points in curves.items():
        record.add_metric(metric, points.values(), [steps[passes] for passes in points])
    record.started = record.ended = next(_clock)
    open_store(lab.uri).finish(record, state)
    return record.run_id


def decay(rate, passes=20):
    return {Metric.SUBOPTIMALITY: {k: 10 ** (-rate * k) for k in range(0, passes + 1, 2)}}
