"""Scaled SARAH (Sadiev et al.) against SARAH, on badly scaled columns. Run ``sarahlab study scaled_sarah.py``.

No published number is compared. The authors have no L2 term, choose the step from a grid, charge a difference of
gradients only b, and use the step's own batch for the Hessian. In practice dataset.scale=max_abs removes this kind
of bad scaling.
"""

import numpy as np

from sarahlab import Oracle, algorithm
from sarahlab.study import Study

WARM_UP = 100


def sampled_diagonal(oracle: Oracle, b: int) -> np.ndarray:
    """Hutchinson's estimate of the Hessian's diagonal: z ⊙ Hz, for random signs z."""
    signs = oracle.rng.choice([-1.0, 1.0], size=oracle.d)
    return signs * oracle.hessian_vector(oracle.w, signs, oracle.sample(b))


@algorithm(eta=0.01, b=128, m="n/b", beta=0.999, alpha=1e-3, label="Scaled SARAH", tune=["eta", "m", "alpha"])
def scaled_sarah(oracle: Oracle, eta: float, b: int, m: int, beta: float, alpha: float) -> None:
    """SARAH whose step is divided by a running estimate of that diagonal, or by alpha if that is larger."""
    diagonal = np.mean([sampled_diagonal(oracle, b) for _ in range(WARM_UP)], axis=0)
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        for _step in range(m):
            before = oracle.w
            oracle.step(before - eta * v / np.maximum(np.abs(diagonal), alpha))
            batch = oracle.sample(b)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(before, batch)
            diagonal = beta * diagonal + (1 - beta) * sampled_diagonal(oracle, b)


study = Study("Scaled SARAH", size="one-column", font="serif", highlight=scaled_sarah)
TITLES = ["Unit rows", "Columns times $10^{-3}$ to $10^3$"]
tuned = study.comparison(
    "tuned",
    algo=[scaled_sarah, "sarah"],
    dataset="w8a",
    b=128,
    target=1e-2,
    target_metric="relative_gap",
    passes=150,
    tuning_seeds=7,  # a long step works on some seeds and fails on others
    **{"dataset.scale": ["unit_rows", "unit_rows+spread"]},
)
study.table("passes", tuned, titles=TITLES, caption="Passes to a relative gap of 1e-2 on w8a, with each method tuned.")
study.figure("convergence", tuned, titles=TITLES, height=1.9, caption="Each method at its best settings")
