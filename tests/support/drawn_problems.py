"""Problems as the search draws them."""

import numpy as np

from sarahlab import SarahLabError
from sarahlab.commands.refute import theorems_of
from sarahlab.refuting.proposals import Proposals


def drawn_problems(method, count, most_alike=2):
    proposals = Proposals(theorems_of(method, {})[0], np.random.default_rng(0))
    proposals.most_alike, problems = most_alike, []
    while len(problems) < count:
        try:
            problems.append(proposals.fresh(is_long=False).problem())
        except SarahLabError:
            continue
    return problems
