"""Runs with known content, written to a real store."""

import itertools

from sarahlab.core.files import digest
from sarahlab.tracking.record import Record
from sarahlab.tracking.store import open_store

_clock = itertools.count(1)
N = 100


def track(lab, experiment, curves, status="completed", state="FINISHED", seed=0, solver="1", **params):
    """``curves`` maps a metric to its values by passes."""
    params = {"algo": "sarah", "dataset": "covtype", "problem": "logistic", "n": N, "L": 1, "f_star": 0.5} | params
    problem = {key: value for key, value in params.items() if key.startswith(("dataset", "problem", "n"))}
    tags = {
        "format_version": "1",
        "solver_version": solver,
        "status": status,
        "theory": "within",
        "problem_id": digest(problem),
    }
    tags |= {"configuration_id": digest(params | {"checkpoint_every": None}), "identity": digest([params, seed])}
    record = Record(
        experiment, "constructed", {key: str(value) for key, value in (params | {"seed": seed}).items()}, tags
    )
    steps = {passes: round(passes * params["n"]) for points in curves.values() for passes in points}
    curves = curves | {"passes": {passes: passes for passes in steps}, "grad_evals": steps}
    record.metrics = [
        (name, float(v), steps[passes]) for name, points in curves.items() for passes, v in points.items()
    ]
    record.started = record.ended = next(_clock)
    open_store(lab.uri).finish(record, state)
    return record.run_id


def decay(rate, passes=20):
    return {"suboptimality": {k: 10 ** (-rate * k) for k in range(0, passes + 1, 2)}}
