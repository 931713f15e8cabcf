"""EF21 (Richtárik et al.) against gradient descent, in the bits that a client sends. Run ``sarahlab study ef21.py``.

No published number is compared. The authors start at a random point, and count only 32 bits for each value. This
study starts at 0, and also counts each value's index and the first whole gradient. Only what the clients send is
counted.
"""

import math

import numpy as np

from sarahlab import Oracle, algorithm
from sarahlab.study import Study

VALUE_BITS = 32


@algorithm(eta="0.125/L_F", k=1, clients=20, label="EF21")
def ef21(oracle: Oracle, eta: float, k: int, clients: int) -> None:
    """Each client sends the k largest entries by which its gradient differs from what the server has of it."""
    shards = np.array_split(np.arange(oracle.n), clients)
    shares = np.array([len(shard) / oracle.n for shard in shards])
    known = np.array([oracle.gradient(oracle.w, shard) for shard in shards])
    bits = VALUE_BITS * oracle.d  # the first gradient is sent whole
    while True:
        oracle.step(oracle.w - eta * (shares @ known))
        oracle.log("bits", bits)
        for client, shard in enumerate(shards):
            gradient = oracle.gradient(oracle.w, shard)
            for j in np.argsort(np.abs(gradient - known[client]), kind="mergesort")[-k:]:  # which keeps ties in order
                known[client, j] = gradient[j]
        bits += k * (VALUE_BITS + math.ceil(math.log2(oracle.d)))  # each value goes with its index


@algorithm(eta="1/L_F", label="GD")
def distributed_gd(oracle: Oracle, eta: float) -> None:
    """Each client sends its whole gradient in each round."""
    bits = 0
    while True:
        oracle.step(oracle.w - eta * oracle.full_gradient())
        bits += VALUE_BITS * oracle.d
        oracle.log("bits", bits)


study = Study("EF21", size="one-column", font="serif")
tuned = study.comparison(
    "tuned",
    grids=[{"algo": ef21, "k": [1, 4]}, {"algo": distributed_gd}],
    dataset="a9a",
    problem="penalised",
    target=1e-7,
    cost="bits",
    passes=1000,
    checkpoint_every=1,
    tuning_seeds=1,  # neither method draws anything
)
study.table("bits", tuned, caption="Bits from each of 20 clients until ‖∇F‖² ≤ 1e-7 on a9a, with each step tuned.")
study.figure("convergence", tuned, titles=["a9a"], caption="Each method at its best step")
