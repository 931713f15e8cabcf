"""Each claim has a control that makes it ``violated``, through the real pipeline and apart from the paper's runs."""

import shutil

import numpy as np
import pytest
import yaml
from support.lab import findings
from support.places import ROOT

from sarah_paper.study import study

FLAT = {"dataset": "file", "dataset.path": "flat.npz", "problem": "least_squares", "audit": "all"}
SCALING = {"algo": "wasteful", "iterations": 40, "dataset.rows": "4,9,16"}
GRIDS = {  # by experiment; a user's file takes the place of ours
    "controls": [
        {"algo": "uphill", "b": "1,2", "outer_loops": 3},
        {"algo": "stands_still", "problem.l1": 1e-3, "outer_loops": 9},
    ],
    "theory_boundary": [{"algo": "uphill", "outer_loops": 1}],
    "theory_scaling": [
        SCALING | {"m": "0,n"},
        SCALING | {"m": "n**0.5", "b": "n**0.5"},
        SCALING | {"dataset.rows": 16, "m": 3, "b": "1,2,4"},
    ],
    "theory_convex": [{"algo": "dawdle", "dataset.rows": 4, "iterations": 4000}],
    "theory_cost": [{"algo": "heedless", "dataset.rows": "4,8,16", "gamma": "1/2,1/4", "tol": 1e-9}],
}
ON_THE_CHAIN = ("-m", "hydra/launcher=basic")
LOOPS = ("gamma=1/4", "m=100/mu", "repeats=20", "dataset=digits", "dataset.rows=16")
CONTROLS = {
    "uphill": ["lemma1", "theorem1", "theorem2", "lemma2", "step_size_bound", "worst_case_step"],
    "wasteful": ["corollary1", "corollary2", "corollary3", "corollary4", "remark1", "first_hit_on_data"],
    "dawdle": ["theorem3", "theorem4", "corollary5"],
    "stands_still": ["proxsarah_theorem"],
    "crawl": ["corollary6"],
    "heedless": ["total_cost_in_gamma", "total_cost_in_n"],
    "lingers": ["loop_rate", "loop_steps", "total_cost"],
    "leap": ["first_hit_on_chain", "first_hit_on_plain_chain", "chain_lower_bound", "chain_upper_bound"],
}


@pytest.fixture(scope="module")
def judged(shared_lab):
    folder = shared_lab.folder
    shutil.copy(ROOT / "tests/support/controls.py", folder)
    for group in ("algo", "experiment"):
        (folder / "conf" / group).mkdir(parents=True)
    for method in CONTROLS:
        (folder / f"conf/algo/{method}.yaml").write_text(f"_target_: controls.{method}\n")
    np.savez(folder / "flat.npz", X=np.ones((16, 1)), y=np.full(16, 0.05 / 3))  # ‖∇F‖² starts just above each ε

    for name, grids in GRIDS.items():
        config = {"hydra": {"mode": "MULTIRUN", "sweeper": {"params": FLAT | {"problem.l2": 1e-9}, "grids": grids}}}
        (folder / f"conf/experiment/{name}.yaml").write_text("# @package _global_\n" + yaml.safe_dump(config))
        shared_lab.run(f"experiment={name}", f"tracking.experiment={name}")
    shared_lab.run("experiment=theory_worst_case", "algo=uphill", "problem.n=2", "m=1")
    shared_lab.run("problem=quadratic", "algo=dawdle", "problem.mu=1", "iterations=60")
    shared_lab.run("-m", "problem=spike", "algo=crawl", "problem.n=4,8,16", "iterations=5n")
    on_a_spike = ("problem=spike", "problem.n=4", "gamma=1/4", "checkpoint_every=never", "compile=false")
    for budget in ("outer_loops=1", "tol=1e-2 passes=1e6"):
        shared_lab.run("algo=lingers", "eta=0.25/L", *on_a_spike, *budget.split())
    shared_lab.run("-m", "experiment=theory_loops", *LOOPS, "hydra/launcher=basic")
    leaps = (*ON_THE_CHAIN, "problem.n=2,4,8", "algo=leap", "problem.epsilon=1e-7,2e-7", "seed=0", "eta=theory")
    for experiment in ("theory_chain", "theory_plain_chain"):
        shared_lab.run(*leaps, f"experiment={experiment}")
    gd = (*ON_THE_CHAIN, "experiment=theory_plain_chain", "algo=gd", "problem.n=4,8,16", "problem.epsilon=2e-6,4e-6")
    shared_lab.run(*gd, "seed=0", "eta=1/L_avg,64/L_F,256/L_F,1024/L_F", "passes=3e4")
    shared_lab.run(*gd, "seed=0", "eta=1/L_avg", "passes=4e4")  # another budget keeps this scan apart
    shared_lab.run(
        "problem=chain",
        "problem.n=2",
        "problem.epsilon=4e-5",
        "tol=4e-5",
        "algo=leap",
        "+algo.waste=1e6",
        "passes=1e6",
        "checkpoint_every=never",
    )
    shared_lab.run(*ON_THE_CHAIN, "problem.n=4,16,64", "experiment=theory_controls", "problem.epsilon=2e-6,4e-6")
    return findings(shared_lab)


@pytest.mark.long
@pytest.mark.parametrize(("method", "claim"), [(method, claim) for method in CONTROLS for claim in CONTROLS[method]])
def test_the_control_violates_the_claim(judged, method, claim):
    assert judged[f"{claim}_for_{method}"].verdict == "violated"
    assert judged[claim].verdict != "violated"


@pytest.mark.long
def test_gd_at_its_best_step_fails_on_the_shared_chain(judged):
    in_n = judged["control_gd"].cases[0]
    assert (in_n.verdict, in_n.measured.value) == ("violated", pytest.approx(1, abs=0.1))
    assert "1.99/L_F" in in_n.name


@pytest.mark.long
def test_gd_passes_on_the_plain_chain_and_a_shortened_step_decides_nothing(judged):
    in_n = [case for case in judged["gd_on_plain_chain"].cases if "exponent in n" in case.name]
    scanned, shortened = sorted(in_n, key=lambda case: case.measured.value)
    assert (scanned.verdict, scanned.measured.value) == ("holds", pytest.approx(0.5, abs=0.1))
    assert (shortened.verdict, shortened.measured.value) == ("inconclusive", pytest.approx(1, abs=0.1))
    assert "a longer one may do better" in shortened.note


@pytest.mark.long
@pytest.mark.parametrize("claim", CONTROLS["lingers"])
def test_sarahpp_keeps_our_bound_and_breaks_its_false_version(judged, claim):
    assert "holds" in {case.verdict for case in judged[claim].cases}
    assert judged[f"control_{claim}"].verdict == "violated"


def test_no_claim_is_without_a_control():
    """GD's test on the plain chain is the one that it fails on the shared chain."""
    controlled = {"gd_on_plain_chain", *(claim for claims in CONTROLS.values() for claim in claims)}
    assert controlled == {claim.name for claim in study.claims if not claim.is_control}
