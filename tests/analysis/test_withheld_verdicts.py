"""A violation that may not be one is inconclusive."""

import pytest
from support.constructed import track
from support.lab import findings

OWN_BOUND = '{"bound": "mean_grad_norm_sq <= 2*gap/(eta*T)"}'


@pytest.mark.parametrize(("is_estimate", "verdict"), [(False, "violated"), (True, "inconclusive")])
def test_a_run_refutes_a_theorem_only_if_its_L_is_known(lab, is_estimate, verdict):
    final = {"theory.exact.grad_norm_sq": 5.0, "theory.initial_objective": 1.0, "theory.fewest_iterations": 10}
    curves = {name: {1: value} for name, value in final.items()}
    settings = {"eta": 0.1, "m": 4, "b": 1, "max_iterations": 10}
    track(lab, "e", curves, held_to="sarah", bounds=OWN_BOUND, L_is_estimate=is_estimate, **settings)
    found = findings(lab)
    assert [found[name].verdict for name in ("theorem1", "bound")] == [verdict] * 2
