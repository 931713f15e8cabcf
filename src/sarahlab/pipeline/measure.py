"""Solve a job, as often as it asks, and turn the results into metrics and artifacts."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml
from tqdm import tqdm

from sarahlab.core.arrays import Vector
from sarahlab.pipeline.job import Job
from sarahlab.problems.quadratic import QuadraticProblem
from sarahlab.problems.supervised import SupervisedProblem
from sarahlab.solvers import moments
from sarahlab.solvers.result import Result, Status
from sarahlab.solvers.solve import run
from sarahlab.tracking.record import STATUS, Record

MAX_STEPWISE = 1000  # iterates for which Lemma 2 is tracked one by one


def measure(job: Job, record: Record) -> None:
    """The curves are the first repetition's. All repetitions enter the ``theory.`` metrics."""
    results = _repetitions(job)
    first = next(results)
    record.tags[STATUS] = first.status.value
    for name, column in first.trace.items():
        _add(record, name, column.to_numpy(), first.trace["grad_evals"].to_numpy())
    for name, value in {"outer_loops": first.outer_loops, **_accuracy(job, first.w), **_exact(job)}.items():
        _add(record, name, [value], [first.grad_evals])
    if job.audit or job.spec.repeats > 1 or (job.spec.algorithm.held_to and not job.settings.outside_theory):
        _summarise(job, record, first, results)
    weights = io.BytesIO()
    np.save(weights, first.w)
    record.artifacts = {
        "trace.csv": first.trace.to_csv(index=False).encode(),
        "w.npy": weights.getvalue(),
        "config.yaml": yaml.safe_dump(job.spec.config, sort_keys=False, allow_unicode=True).encode(),
    }


def _add(record: Record, name: str, values: Any, steps: Any) -> None:
    # Plain floats and ints: MLflow stores a NumPy integer as bytes, and infinity as 1.8e308.
    points = zip(map(float, values), map(int, steps), strict=True)
    record.metrics += [(name, value, step) for value, step in points if math.isfinite(value)]


def _repetitions(job: Job) -> Iterator[Result]:
    problem, spec = job.instance.problem, job.spec
    passes = job.settings.budgets.get("passes") if len(job.settings.budgets) == 1 else None
    total = passes and round(passes * spec.repeats)
    with tqdm(desc=job.name, total=total, unit=" passes", delay=2, leave=False, disable=None) as bar:
        done = 0

        def show(grad_evals: int) -> None:
            bar.update((done + grad_evals) // problem.n - bar.n)

        for repetition in range(spec.repeats):
            measuring = (math.inf if repetition else job.spacing, job.audit)
            progress = None if bar.disable else show
            result = run(
                problem, spec.algorithm, job.settings, spec.seed, *measuring, repetition=repetition, progress=progress
            )
            done += result.grad_evals
            yield result


def _summarise(job: Job, record: Record, first: Result, others: Iterator[Result]) -> None:
    samples: dict[str, list[Any]] = defaultdict(list)
    for source in ([first], others):
        for result in source:
            for name, value in _statistics(job, result).items():
                samples[name].append(value)
    last = [first.grad_evals]
    _add(record, "theory.initial_objective", [first.trace["objective"].iloc[0]], last)
    _add(record, "theory.fewest_iterations", [min(samples["iterations"])], last)
    stepwise = samples.pop("step_excess", [])
    with np.errstate(over="ignore", invalid="ignore"):
        for name, values in samples.items():
            _add(record, f"theory.mean.{name}", [np.mean(values)], last)
            _add(record, f"theory.sd.{name}", [np.std(values)], last)
        if len(stepwise) == job.spec.repeats and len({len(excess) for excess in stepwise}) == 1:
            t, (m, b) = np.arange(len(stepwise[0])), (job.settings.values[key] for key in "mb")
            costs = (t // (m + 1) + 1) * job.instance.problem.n + 2 * b * (t - t // (m + 1))  # once v_t is paid for
            _add(record, "theory.mean.step_excess", np.mean(stepwise, axis=0), costs)
            _add(record, "theory.sd.step_excess", np.std(stepwise, axis=0), costs)


def _statistics(job: Job, result: Result) -> dict[str, Any]:
    """One repetition's sample of each quantity whose expectation the paper bounds."""
    points, audit = result._monitor.points, result._audit
    sample: dict[str, Any] = {
        "objective": points[-1].objective,
        "iterations": result.iterations,
        "grad_evals": result.grad_evals,
        "diverged": result.status is Status.DIVERGED,
    }
    if audit is None or "eta" not in job.settings.values:
        return sample
    eta, grad_sum = job.settings.values["eta"], float(audit.sums_before(result.iterations))
    sample["grad_norm_sq"] = grad_sum / max(result.iterations, 1)
    sample["descent_excess"] = points[-1].objective - points[0].objective + eta / 2 * grad_sum  # Lemma 1: mean ≤ 0
    is_stepwise = job.audit == math.inf and job.spec.algo_name == "sarah" and 0 < result.iterations <= MAX_STEPWISE
    if is_stepwise and job.instance.problem.convex and not sample["diverged"] and audit.last_w is not None:
        # Lemma 2, left side less right side, for each t. ‖v_t‖² is the squared move over η².
        T, period = result.iterations, job.settings.values["m"] + 1
        grads, values = np.array(audit.grad_norms_sq[:T]), [*audit.objectives[:T], points[-1].objective]
        moves = np.array([*audit.moves_sq[1:T], np.sum((result.w - audit.last_w) ** 2)])
        v0_sq = grads[np.arange(T) // period * period]
        sample["step_excess"] = np.diff(values) + eta / 2 * (grads - job.settings.L * eta * v0_sq + moves / eta**2)
    return sample


def _accuracy(job: Job, w: Vector) -> dict[str, float]:
    problem, data = job.instance.problem, job.instance.data
    if not isinstance(problem, SupervisedProblem) or data is None or not data.y_test.size:
        return {}
    scores = problem.scores(w, data.X_test)
    if data.label_mapping == "as stored":
        return {"test_mse": float(np.mean((scores - data.y_test) ** 2))}
    return {"test_accuracy": float(np.mean((scores > 0) == (data.y_test > 0)))}


def _exact(job: Job) -> dict[str, float]:
    """What the sampled statistics estimate, where that is known: SARAH's whole loops on the quadratics."""
    problem, settings = job.instance.problem, job.settings
    if not isinstance(problem, QuadraticProblem) or job.spec.algo_name != "sarah" or settings.sampling != "uniform":
        return {}
    if settings.budgets.keys() != {"outer_loops"} or settings.eta_theory is None:
        return {}
    (eta, m, b), loops = (settings.values[key] for key in ("eta", "m", "b")), int(settings.budgets["outer_loops"])
    objective, grad_sum = moments.expectation(problem, eta, m, b, loops)
    return {
        "theory.exact.objective": objective,
        "theory.exact.grad_norm_sq": grad_sum / (loops * (m + 1)),
        "theory.exact.descent_excess": objective - problem.mu / 2 + eta / 2 * grad_sum,
        "theory.exact.boundary": moments.descent_boundary(problem, m, b, settings.eta_theory / 2),
    }
