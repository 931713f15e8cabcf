"""PROMISE (Frangella et al.): SketchySVRG against SVRG and SAGA. Run ``sarahlab study promise.py``.

The settings and published numbers come from the authors' repository. SVRG and SAGA have the best steps of their
grid. An epoch of SAGA costs one pass and one of the others three, so epochs do not rank them by cost. The
preconditioner is a d × d matrix, which suits only a small d. Its rank and ρ are not tuned.
"""

import math

import numpy as np
import pandas as pd

from sarahlab import Oracle, algorithm, plot
from sarahlab.study import Study

BATCH, GAP = 256, 1e-4
PUBLISHED_STEPS = {"a9a": 30.970547307245088, "w8a": 400}  # the best of their grid, for SVRG and for SAGA
PROBLEM = {"dataset.scale": "unit_rows", "problem.l2": "0.01/n"}


def hessian_root(oracle: Oracle, size: int) -> np.ndarray:
    """A matrix A such that AᵀA is the Hessian of the mean loss on a fresh batch."""
    root = np.zeros((size, oracle.d))
    for k, i in enumerate(oracle.rng.choice(oracle.n, size, replace=False)):
        columns, values = oracle.row(i)
        weight = math.sqrt(oracle.curvature(i, np.sum(values * oracle.w[columns])) / size)
        root[k, columns] = weight * values
    return root


@algorithm(b=BATCH, preconditioner="nystrom", rank=10, rho=1e-3, size="sqrt(n)", every=1, label="SketchySVRG")
def sketchy_svrg(oracle: Oracle, b: int, preconditioner: str, rank: int, rho: float, size: int, every: int) -> None:
    """SVRG with a preconditioner and a step size that are estimated from ``size`` rows, once in ``every`` epochs."""
    if preconditioner not in ("nystrom", "newton"):
        raise ValueError("the preconditioner must be nystrom or newton")
    n, identity = oracle.n, np.eye(oracle.d)
    inverse, eta = identity, 0.0
    for epoch in oracle.outer_loops():
        if (epoch - 1) % every == 0:
            root = hessian_root(oracle, size)
            if preconditioner == "nystrom":  # which projects A on the range of a random sketch of it
                sketch = root @ oracle.rng.standard_normal((oracle.d, rank))
                root = np.linalg.qr(sketch)[0].T @ root
            inverse = np.linalg.inv(root.T @ root + rho * identity)

            other, half = hessian_root(oracle, size), np.linalg.cholesky(inverse)
            smoothness = np.linalg.eigvalsh(half.T @ (other.T @ other + oracle.l2 * identity) @ half)[-1]
            eta = max(1 / (2 * (n * oracle.l2 + smoothness)), 1 / (3 * smoothness))

        snapshot, mean = oracle.w, oracle.full_gradient()
        for _step in range(math.ceil(n / b)):
            batch = oracle.sample(b)
            v = oracle.gradient(oracle.w, batch) - oracle.gradient(snapshot, batch) + mean
            oracle.step(oracle.w - eta * (inverse @ v))


study = Study("PROMISE", font="serif")
main = study.experiment(
    "main",
    grids=[
        {"algo": sketchy_svrg, "dataset": list(PUBLISHED_STEPS), "preconditioner": ["nystrom", "newton"]},
        *({"algo": "svrg", "dataset": name, "eta": eta, "m": "ceil(n/b)"} for name, eta in PUBLISHED_STEPS.items()),
        *({"algo": "saga", "dataset": name, "eta": eta} for name, eta in PUBLISHED_STEPS.items()),
    ],
    b=BATCH,
    sampling="shuffle",
    passes=240,
    checkpoint_every=1,
    seed=range(9),
    **PROBLEM,
)
tuned = study.comparison("tuned", algo="saga", b=[1, BATCH], dataset=list(PUBLISHED_STEPS), target=GAP, **PROBLEM)
study.table("tuned_saga", tuned, caption="SAGA's passes to the same gap, with a step that is tuned beyond their grid.")


@study.figure(main, caption="SketchySVRG, and the baselines at their published steps")
def convergence(runs):
    return plot(runs, hide=["eta", "m", "b", "sampling"], size="two-column")


@study.table(main, caption="Epochs to a gap of 1e-4, over nine seeds. An epoch has n/256 steps, rounded up.")
def epochs(runs):
    rows = []
    for curve in runs.curves("suboptimality", unit="iterations"):
        run = curve.run
        counts = np.ceil(curve.cost_to(GAP).reached / math.ceil(run.n / BATCH))
        method = f"{run.label} {run.columns.get('algo.preconditioner') or ''}".strip()
        summary = {"median": np.median(counts), "fewest": counts.min(), "most": counts.max()}
        rows.append({"data": run.dataset, "method": method, **summary})
    return pd.DataFrame(rows).sort_values(["data", "median"], ignore_index=True)
