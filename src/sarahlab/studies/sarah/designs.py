"""The study's named experiments."""

from typing import Any

from sarahlab.analysis.experiments import Experiment


def _named(name: str) -> Experiment:
    def expand(params: Any, grids: Any) -> list[list[str]]:
        from sarahlab.pipeline.overrides import expand  # late, as most analysis needs no Hydra

        return expand(params, grids)

    return Experiment(name, expand)


PAPER, PAPER_W8A = _named("paper"), _named("paper_w8a")
TABLE1, TABLE1_RATES, TABLE1_STEPS = _named("table1"), _named("table1_rates"), _named("table1_steps")
# These three are for `compare`, which chooses their runs.
PAPER_EQUAL_STEPS, PAPER_CLAIMS, TABLE1_COMPARED = "paper_equal_steps", "paper_claims", "table1_compared"
DESCENT, BOUNDARY, SCALING = _named("theory_descent"), _named("theory_boundary"), _named("theory_scaling")
CHAIN, CONVEX, COST = _named("theory_chain"), _named("theory_convex"), _named("theory_cost")
CONTROLS, SPIKE = _named("theory_controls"), _named("theory_spike")
PROXIMAL, PLAIN_CHAIN, LOOPS = _named("theory_proximal"), _named("theory_plain_chain"), _named("theory_loops")
THEORY = (DESCENT, BOUNDARY, SCALING, CHAIN, CONTROLS, PLAIN_CHAIN, CONVEX, SPIKE, LOOPS, COST, PROXIMAL)
