"""A method whose steps cost O(non-zeros). Here, run ``sarahlab run -m algo=sparse_saga,saga dataset=news20``."""

import numpy as np

from sarahlab import Oracle, algorithm


@algorithm(eta="1/(5*L)", label="Sparse SAGA")
def sparse_saga(oracle: Oracle, eta: float) -> None:
    """Leblond et al.'s SAGA, which steps only in the columns of the sampled row.

    It stays unbiased, as it divides the terms that all rows share by the chance that a row has the column.
    """
    n, l2 = oracle.n, oracle.l2
    counts = np.zeros(oracle.d)
    for i in range(n):
        counts[oracle.row(i)[0]] += 1
    rarities = n / np.maximum(counts, 1)

    w, slopes, mean = oracle.w.copy(), np.zeros(n), np.zeros(oracle.d)
    for _ in oracle.outer_loops():
        for _step in range(n):
            i = oracle.sample(1)[0]
            columns, values = oracle.row(i)
            margin = 0.0
            for k in range(columns.size):
                margin += values[k] * w[columns[k]]
            slope = oracle.slope(i, margin)
            change, slopes[i] = slope - slopes[i], slope
            for k in range(columns.size):
                j = columns[k]
                w[j] -= eta * (change * values[k] + rarities[j] * (mean[j] + l2 * w[j]))
                mean[j] += change * values[k] / n
        oracle.step(w)  # once a pass, as it copies all of w
