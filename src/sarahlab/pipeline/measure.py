"""Solve a job, as often as it asks, and turn the results into metrics and artifacts."""

import io
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import yaml
from tqdm import tqdm

from sarahlab.core import schema
from sarahlab.core.arrays import Vector
from sarahlab.core.probe import EveryIterate, Repetition, Samples, Series
from sarahlab.core.schema import Artifact, Metric, Statistic, Status, Tag
from sarahlab.pipeline.job import Job
from sarahlab.problems.supervised import SupervisedProblem
from sarahlab.solvers.solve import Solved, run
from sarahlab.tracking.record import Record


def measure(job: Job, record: Record) -> None:
    """The curves are the first repetition's. All repetitions enter the statistics."""
    repetitions = _solve_repeatedly(job)
    first = next(repetitions)
    result, trace = first.result, first.result.trace
    record.tags[Tag.STATUS] = result.status.value
    for name, column in trace.items():
        record.add_metric(name, column, trace[Metric.GRAD_EVALS])

    final = {Metric.OUTER_LOOPS: result.outer_loops, **_test_scores(job, result.w), **_exact_values(job)}
    is_judged = job.setup.held_to is not None and job.setup.within_theory
    if is_judged or job.setup.audit or job.spec.repeats > 1:
        samples = _gather(job, itertools.chain([first], repetitions))
        final[Metric.INITIAL_OBJECTIVE] = first.checkpoints[0].objective
        final[Metric.FEWEST_ITERATIONS] = float(np.array(samples[schema.ITERATION_COUNT]).min())
        for statistic, values in samples.items():
            if len(values) == job.spec.repeats:
                _add_moments(record, statistic, values, result.grad_evals)
    for name, value in final.items():
        record.add_metric(name, [value], [result.grad_evals])

    iterate = io.BytesIO()
    np.save(iterate, result.w)
    record.artifacts = {
        Artifact.TRACE: trace.to_csv(index=False).encode(),
        Artifact.ITERATE: iterate.getvalue(),
        Artifact.CONFIG: yaml.safe_dump(job.spec.config, sort_keys=False, allow_unicode=True).encode(),
    }


def _solve_repeatedly(job: Job) -> Iterator[Solved]:
    problem, spec = job.instance.problem, job.spec
    passes = job.settings.budgets.get("passes") if len(job.settings.budgets) == 1 else None
    total = passes and round(passes * spec.repeats)
    with tqdm(desc=job.name, total=total, unit=" passes", delay=2, leave=False, disable=None) as bar:
        done = 0

        def show(grad_evals: int) -> None:
            bar.update((done + grad_evals) // problem.n - bar.n)

        for repetition in range(spec.repeats):
            solved = run(
                problem,
                spec.algorithm,
                job.settings,
                spec.seed,
                spacing=job.spacing if repetition == 0 else math.inf,
                density=job.setup.audit,
                repetition=repetition,
                progress=None if bar.disable else show,
            )
            done += solved.result.grad_evals
            yield solved


def _gather(job: Job, repetitions: Iterable[Solved]) -> dict[Statistic, list[float | Series]]:
    samples: dict[Statistic, list[float | Series]] = defaultdict(list)
    for solved in repetitions:
        for statistic, value in _samples(job, _as_numbers(job, solved)).items():
            samples[statistic].append(value)
    return samples


def _samples(job: Job, repetition: Repetition) -> Samples:
    samples: dict[Statistic, float | Series] = {
        schema.FINAL_OBJECTIVE: repetition.objective,
        schema.ITERATION_COUNT: repetition.iterations,
        schema.COST: repetition.grad_evals,
        schema.DIVERGENCE: repetition.diverged,
    }
    if repetition.grad_sum is not None:
        samples[schema.AVERAGE_GRADIENT] = repetition.grad_sum / max(repetition.iterations, 1)
    for probe in job.probes:
        if probe.sample:
            samples |= probe.sample(job.setup, repetition)
    return samples


def _as_numbers(job: Job, solved: Solved) -> Repetition:
    result, audit, objective = solved.result, solved.audit, solved.checkpoints[-1].objective
    T, diverged = result.iterations, result.status is Status.DIVERGED
    every_iterate = None
    if job.setup.audit == math.inf and audit is not None and audit.last_w is not None and T > 0 and not diverged:
        moves_sq = [*audit.moves_sq[1:], np.sum((result.w - audit.last_w) ** 2)]
        every_iterate = EveryIterate(
            objectives=np.array([*audit.objectives[:T], objective]),
            grad_norms_sq=np.array(audit.grad_norms_sq[:T]),
            moves_sq=np.array(moves_sq[:T]),
        )
    return Repetition(
        initial_objective=solved.checkpoints[0].objective,
        objective=objective,
        iterations=T,
        grad_evals=result.grad_evals,
        diverged=diverged,
        grad_sum=None if audit is None else float(audit.sums_before(T)),
        every_iterate=every_iterate,
    )


def _add_moments(record: Record, statistic: Statistic, samples: list[float | Series], final_cost: int) -> None:
    series = [s if isinstance(s, Series) else Series(np.array([s], float), np.array([final_cost])) for s in samples]
    steps = series[0].grad_evals
    if all(np.array_equal(one.grad_evals, steps) for one in series):
        values = np.array([one.values for one in series])
        with np.errstate(over="ignore", invalid="ignore"):
            record.add_metric(statistic.mean, values.mean(axis=0), steps)
            record.add_metric(statistic.sd, values.std(axis=0), steps)


def _exact_values(job: Job) -> dict[str, float]:
    found = [probe.exact(job.setup) for probe in job.probes if probe.exact]
    return {statistic.exact: value for values in found for statistic, value in values.items()}


def _test_scores(job: Job, w: Vector) -> dict[str, float]:
    problem, data = job.instance.problem, job.instance.data
    if not isinstance(problem, SupervisedProblem) or data is None or not data.y_test.size:
        return {}
    scores = problem.scores(w, data.X_test)
    if data.label_mapping == "as stored":
        return {Metric.TEST_MSE: float(np.mean((scores - data.y_test) ** 2))}
    return {Metric.TEST_ACCURACY: float(np.mean((scores > 0) == (data.y_test > 0)))}
