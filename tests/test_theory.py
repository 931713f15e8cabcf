"""Every check can hold, can be violated, and says so when it lacks evidence."""

import json

import numpy as np
import pytest
from constructed import track

from sarahlab.analysis.claims.judging import judge_claims
from sarahlab.analysis.statistics import fit_exponents, pooled_mean, sample_mean
from sarahlab.studies.sarah.claims import CLAIMS

EXPERIMENT = """# @package _global_
audit: all
checkpoint_every: never
hydra:
  mode: MULTIRUN
  sweeper:
    params: {problem: least_squares, dataset.rows: 50, problem.l2: 0.1, m: 10, outer_loops: 2, repeats: 30}
    grids:
      - {tracking.experiment: within, algo: "sarah,sarahpp", eta: theory, b: "1,4"}
      - {tracking.experiment: one_seed, algo: "sarah,sarahpp", eta: 0.5*theory, b: "1,4", repeats: 1}
      - {tracking.experiment: past, algo: "sarah,sarahpp", eta: 100*theory, b: "1,4"}
      - {tracking.experiment: understated, algo: "sarah,sarahpp", eta: theory, b: "1,4", L: 0.2, outer_loops: 6}
      - {tracking.experiment: shuffled, eta: theory, sampling: shuffle}
      - {tracking.experiment: theory-boundary, eta: "theory,64*theory", outer_loops: 1}
      - {tracking.experiment: theory-boundary, eta: theory, L: 0.01, outer_loops: 1}
      - {tracking.experiment: theory-boundary, eta: theory, m: 11, outer_loops: 1, repeats: 1}
      - {tracking.experiment: unaudited, algo: "sarah,sarahpp", eta: theory, b: "1,4", audit: 0}
"""
INEQUALITIES = ["lemma1", "theorem1", "theorem2", "theorem3", "theorem4", "lemma2"]


@pytest.fixture(scope="module")
def solved(shared_lab):
    (shared_lab.folder / "conf/experiment").mkdir(parents=True)
    (shared_lab.folder / "conf/experiment/cases.yaml").write_text(EXPERIMENT)
    shared_lab.run("experiment=cases")
    shared_lab.run(*("-m", "problem=spike", "algo=sarahpp", "eta=theory", "m=100", "iterations=100", "repeats=2000"))
    return shared_lab


def judged(lab, experiment, source=None):
    findings, _ = judge_claims(CLAIMS, source or lab.source(), [experiment])
    return {finding.claim.name: finding.verdict for finding in findings}


@pytest.mark.parametrize(
    ("experiment", "verdict", "outside"),
    [
        ("within", "holds", None),
        ("one_seed", "inconclusive", None),
        ("past", "not_applicable", "violated"),
        ("understated", "not_applicable", "violated"),
    ],
)
def test_inequalities_on_real_runs(solved, experiment, verdict, outside):
    found = judged(solved, experiment)
    assert {found[name] for name in INEQUALITIES[:-1]} == {verdict}
    assert {found.get(f"{name}_outside_conditions") for name in INEQUALITIES[:-1]} == {outside}
    if experiment != "past":  # whose runs diverge before Lemma 2 can be followed
        assert found["lemma2_outside_conditions" if outside else "lemma2"] == (outside or verdict)


def test_shuffling_is_outside_the_theorems(solved):
    assert judged(solved, "shuffled")["theorem1"] == "not_applicable"


def test_the_spike_violates_theorem_4_within_its_conditions(solved):
    solved.run("--experiment", "sarah-lab", "--out", "out", script="scripts/theory.py")
    (row,) = (
        row for row in json.loads((solved.folder / "out/verdicts.json").read_text()) if row["claim"] == "theorem4"
    )
    assert row["verdict"] == "violated"
    assert row["uncertainty"][0] > row["bound"] == pytest.approx(0.95**100 / 40)
    assert row["run_ids"] == [run.run_id for run in solved.source().runs("sarah-lab")]
    assert (solved.folder / "out" / row["plot"]).exists()


def test_identical_samples_of_a_random_method_prove_nothing(solved):
    source = solved.source()
    for run in source.runs("within"):
        run.final.update({metric: 0.0 for metric in run.final if metric.startswith("theory.sd.")})
    assert judged(solved, "within", source)["theorem1"] == "inconclusive"


def test_without_an_audit_only_theorem_4_is_judged(solved):
    found = judged(solved, "unaudited")
    assert [found[name] for name in INEQUALITIES[:-1]] == [*["inconclusive"] * 4, "holds"]


def test_the_boundary(solved):
    findings, _ = judge_claims(CLAIMS, solved.source(), ["theory-boundary"])
    (cases,) = (finding.cases for finding in findings if finding.claim.name == "step_size_bound")
    by_repeats_and_L = {("L = 0.01" in case.name, "m = 11" in case.name): case.verdict for case in cases}
    assert by_repeats_and_L == {(False, False): "holds", (True, False): "violated", (False, True): "inconclusive"}


SIGMOID = {"dataset": "ijcnn1", "problem": "sigmoid", "problem_options": {"l2": 1e-4}}


def law(n, constant, power=1.0):
    """A curve that reaches ε after constant/ε**power gradients, and iterations."""
    epsilons = np.geomspace(1e-3, 1e-6, 4)
    passes = np.round(constant / epsilons**power) / n
    curve = dict(zip(passes, epsilons, strict=True))
    return {"mean_grad_norm_sq": curve, "grad_norm_sq": curve, "iterations": dict(zip(passes, passes * n, strict=True))}


@pytest.mark.parametrize(
    ("sizes", "error", "verdict"),
    [((64, 256, 1024), 0, "holds"), ((64, 256, 1024), 0.75, "violated"), ((64,), 0, "inconclusive")],
)
def test_scaling_laws(lab, sizes, error, verdict):
    for n in sizes:
        for m, b, rate in [(n, 1, 0.5), (int(n**0.5), int(n**0.5), 0.5), (0, 1, 1)]:
            track(lab, "theory-scaling", law(n, n ** (rate + error)), n=n, m=m, b=b, eta=1, **SIGMOID)
        for epsilon in (1e-3, 1e-4):
            chain = {"dataset": "none", "problem": "chain", "problem_options": {"n": n, "epsilon": epsilon, "gap": 1}}
            cost, d = n ** (0.5 + error) / epsilon, (1e9 if error or len(sizes) == 1 else 10)
            for seed in range(min(len(sizes), 2)):
                status = "converged" if len(sizes) > 1 else "completed"
                settings = {"seed": seed, "n": n, "d": d, "eta": n**-0.5, "tol": epsilon, "m": n, "b": 1}
                track(lab, "theory-chain", {"objective": {cost / n: 0}}, status, **settings, **chain)
    found = judged(lab, "theory-scaling") | {k: v for k, v in judged(lab, "theory-chain").items() if "chain" in k}
    names = ["corollary2", "corollary4", "remark1", "first_hit_on_data", "first_hit_on_chain"]
    assert {found[name] for name in (*names, "chain_lower_bound", "chain_upper_bound")} == {verdict}


@pytest.mark.parametrize(("error", "verdict"), [(0, "holds"), (0.75, "violated")])
def test_the_shape_of_the_cost_over_m_and_b(lab, error, verdict):
    for size in (64, 256, 1024):
        eta = (size / 99 + 1) / (size + 1)
        over_m = law(9, ((9 + 2 * size) / (size / 99 + 1)) ** (1 + error))
        track(lab, "theory-scaling", over_m, n=9, m=size, b=1, eta=eta, **SIGMOID)
        track(lab, "theory-scaling", law(9, (9 + 2 * size) ** (1 + error)), n=9, m=1, b=size, eta=1, **SIGMOID)
    found = judged(lab, "theory-scaling")
    assert (found["corollary1"], found["corollary3"]) == (verdict, verdict)


@pytest.mark.parametrize(
    ("seeds", "wrong", "verdict"), [(5, False, "holds"), (5, True, "violated"), (1, False, "inconclusive")]
)
def test_the_costs_of_sarahpp(lab, seeds, wrong, verdict):
    common = {"algo": "sarahpp", "problem_options": {"l2": 1e-3}, "eta": 1, "mu": 1e-3 if wrong else 1e-9}
    for seed in range(seeds):
        curves = law(100, 1, 1.5 if wrong else 1)
        curves["suboptimality"] = dict(zip(curves["iterations"], [1, 1e-4, 1e-7, 1e-10], strict=True))
        if seeds == 1:  # stopped before it reaches any ε
            curves = {name: dict(list(points.items())[:1]) for name, points in curves.items()}
        track(lab, "theory-convex", curves, seed=seed, gamma=0.5, **common)
        for n in (10, 100, 1000)[: 1 if seeds == 1 else 3]:
            for gamma in (0.5, 0.1):
                passes = (n if wrong else 10 / gamma) * (1 + seed / 100)
                track(
                    lab,
                    "theory-cost",
                    {"objective": {passes: 0}},
                    "converged",
                    seed=seed,
                    n=n,
                    gamma=gamma,
                    tol=1e-9,
                    **common,
                )
    long_runs, costs = judged(lab, "theory-convex"), judged(lab, "theory-cost")
    assert {long_runs["corollary5"], long_runs["corollary6"]} == {verdict}
    assert {costs["total_cost_in_gamma"], costs["total_cost_in_n"]} == {verdict}


def test_an_empty_store_proves_nothing(lab):
    track(lab, "e", {"objective": {0: 1}})
    assert set(judged(lab, "e").values()) == {"inconclusive"}


def test_pooling_groups_equals_taking_all_samples_at_once():
    values = np.random.default_rng(0).standard_normal(30)
    groups = np.split(values, [3, 11])
    pooled = pooled_mean([g.mean() for g in groups], [g.std() for g in groups], [g.size for g in groups])
    assert pooled == pytest.approx(sample_mean(values))
    assert pooled.high - pooled.value == pytest.approx(2.756 * values.std(ddof=1) / np.sqrt(30), rel=1e-3)


def test_exponent_intervals_cover_the_truth_and_censored_costs_are_not_dropped():
    rng, sizes = np.random.default_rng(0), np.geomspace(1, 100, 40)[:, None]
    covered, kept, dropped = [], [], []
    for _ in range(60):
        costs = sizes[:, 0] * np.exp(0.6 * rng.standard_normal(40))
        (plain,) = fit_exponents(sizes, costs, costs < 0)
        covered.append(plain.low < 1 < plain.high)
        kept.append(fit_exponents(sizes, np.minimum(costs, 15), costs > 15)[0].value)
        dropped.append(fit_exponents(sizes[costs <= 15], costs[costs <= 15], costs[costs <= 15] < 0)[0].value)
    assert 0.85 < np.mean(covered) <= 1
    assert abs(np.mean(kept) - 1) < 0.05 < abs(np.mean(dropped) - 1)
