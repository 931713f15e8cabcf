"""The search for counterexamples, with fixed numbers of tries. Its rates and times are in the benchmark."""

import json
import re
import runpy
import shlex
import signal

import numpy as np
import psutil
import pytest
from support.lab import findings, wait_until
from support.places import CLI, ROOT

from sarahlab import LeastSquaresProblem, SarahLabError, algorithm, expectation, load_data, load_runs, refute, solve

CORPUS = runpy.run_path(str(ROOT / "benchmarks/theorems.py"))
AMPLE = 600  # seconds, so that the tries decide
AVERAGE = "mean_grad_norm_sq <= 2*gap/(eta*T)"


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "GD, convex: the constant is 5 % too small",
        "GD, convex: true only on quadratics",
        "SGD: the noise term is forgotten",
        "L-SVRG: a step of 3/L",
        "PAGE: L_F for L_avg",
    ],
)
def test_a_mistake_is_found_and_sampling_confirms_it(name):
    method = CORPUS["PLANTED"][name]
    found, left = refute(method, AMPLE, tries=3000), method.bounds["bound"].left
    runs = [solve(found.problem, method, seed=seed, audit="all", **found.settings) for seed in range(400)]
    values = [run.trace[left].iloc[-1] for run in runs]
    assert not runs[0].outside_theory and not found.is_sampled
    assert found.bound < found.measured <= np.mean(values) * (1 + 1e-9) + 4 * np.std(values) / 20


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in CORPUS["TRUE"] if "tight" in name or "SAGA" in name])
def test_a_true_theorem_stands_and_the_output_says_that_this_is_no_proof(name, capsys):
    assert refute(CORPUS["TRUE"][name], AMPLE, tries=150) is None
    output = " ".join(capsys.readouterr().out.split())
    assert "150 tries" in output and "no proof" in output and "d ≤ 6" in output
    assert sum(map(int, re.findall(r"(\d+) (?:summed all|summed only some|averaged)", output))) == 150
    assert 0 < float(re.search(r"Closest (\S+) %", output)[1]) <= 100


@pytest.mark.long
def test_under_importance_sampling_the_noise_is_that_of_the_reweighted_components():
    assert refute(CORPUS["TRUE"]["SGD, strongly convex"], AMPLE, tries=400, fixed={"sampling": "importance"}) is None


def test_the_papers_theorem_4_falls_and_the_seed_decides_how():
    first, again = (refute("sarahpp", AMPLE, bound="theorem4", tries=3000) for _ in range(2))
    assert (repr(first.problem), first.settings) == (repr(again.problem), again.settings)
    assert expectation(first.problem, "sarahpp", "suboptimality", first.settings) >= first.measured > first.bound


@pytest.mark.parametrize("algo", ["sarah", "sarahpp", "proxsarah"])
def test_the_search_measures_something_of_every_built_in_bound(algo, capsys):
    refute(algo, AMPLE, tries=20, bound="loop_steps" if algo == "sarahpp" else None)
    shares = re.findall(r"Closest +([\d.]+) %", capsys.readouterr().out)
    assert shares and min(map(float, shares)) > 1


@pytest.mark.long
def test_randomness_that_cannot_be_listed_gives_sampled_evidence(capsys):
    def noisy(oracle, eta):
        while True:
            oracle.step(oracle.w - eta * (oracle.full_gradient() + oracle.rng.normal(size=oracle.d)))

    def stating(bound):
        return algorithm(eta="theory", theory="1/L_F", bound=bound)(noisy)

    assert refute(stating(AVERAGE), AMPLE, tries=300).is_sampled
    assert "refuted (sampled)" in capsys.readouterr().out
    assert refute(stating(f"{AVERAGE} + L_F*eta*d"), AMPLE, tries=150) is None


def test_rounding_is_no_counterexample():
    """In exact arithmetic this lands on w* at once, and a float ends 1e-16 away."""

    @algorithm(eta="1/L_F", bound="grad_norm_sq <= 0*gap", conditions=["mu == L_F"])
    def newton(oracle, eta):
        while True:
            oracle.step(oracle.w - eta * oracle.full_gradient())

    assert refute(newton, AMPLE, tries=300) is None


def test_a_setting_is_varied_only_if_the_theorem_names_it(capsys):
    def descent(oracle, eta, dist_sq):
        while True:
            oracle.step(oracle.w - dist_sq * eta * oracle.full_gradient())

    stated = {"eta": "theory", "dist_sq": 1.0, "theory": "1/L_F"}
    assert refute(algorithm(**stated, bound=AVERAGE)(descent), AMPLE, tries=200) is None
    assert "kept their defaults: dist_sq" in " ".join(capsys.readouterr().out.split())
    named = algorithm(**stated, bound=f"{AVERAGE} + 0*dist_sq")(descent)
    assert refute(named, AMPLE, tries=200).settings["dist_sq"] < 1
    assert refute(named, AMPLE, tries=200, fixed={"dist_sq": 1}) is None


def spins(oracle, eta):
    while True:
        try:
            oracle.full_gradient()
        except Exception:
            continue


def raises(oracle, eta):
    return eta / 0


@pytest.mark.parametrize(
    ("function", "traits", "options", "message"),
    [
        (raises, {}, {}, "states no bound"),
        (raises, {"bound": AVERAGE}, {}, r"ZeroDivisionError: .* \(test_refute.py, line \d+\)"),
        (spins, {"bound": AVERAGE}, {"seconds": 1}, r"had not ended after .* \(test_refute.py, line \d+\)"),
        (raises, {"bound": AVERAGE, "conditions": "d > 50"}, {}, "the theorem needs d > 50"),
        (raises, {"bound": AVERAGE}, {"fixed": {"passes": 3}}, "passes cannot be fixed"),
        (raises, {"bound": AVERAGE}, {"bound": "other"}, "no bound called other"),
        (raises, {"bound": AVERAGE}, {"seconds": 0}, "must be positive"),
    ],
)
def test_a_search_that_cannot_work_says_why(function, traits, options, message):
    with pytest.raises(SarahLabError, match=message):
        refute(algorithm(eta="1/L", **traits)(function), **options)


@pytest.fixture
def manual(lab):
    """A folder with the files of the manual's page. Gives its commands."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/theorems.md").read_text(encoding="utf-8"), re.S)
    for block in (block for language, block in blocks if language in ("python", "yaml")):
        file = lab.folder / block.splitlines()[0].removeprefix("# ")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(block, encoding="utf-8")
    return dict(blocks)


def mend(lab):
    file = lab.folder / "plain_sgd.py"
    file.write_text(file.read_text().replace('"0.5/L_F"', '"0.5/L"'))


@pytest.mark.long
def test_the_manuals_counterexample_is_tracked_drawn_replayed_and_forgotten_with_its_theorem(lab, manual):
    (_, *command), (_, script) = map(shlex.split, manual["sh"].splitlines())
    assert "plain_sgd: refuted" in lab.run(*command, "--tries=3000", f"--seconds={AMPLE}", script=CLI)
    found = findings(lab)["bound_for_plain_sgd"]
    assert (found.verdict, found.evidence) == ("violated", ["exact"])
    assert f"measured: {found.decisive.measured.value!r}\n" in lab.python(script)
    assert (lab.folder / "outputs/refute/plain_sgd_bound.pdf").is_file()
    lab.python("hunt.py")

    mend(lab)
    assert "edited since, so search again" in " ".join(lab.run("theory", script=CLI).split())
    lab.run("algo=plain_sgd.plain_sgd", "iterations=50", "repeats=5")
    assert "an earlier version of the method was refuted" in findings(lab)["bound_for_plain_sgd"].headline
    lab.run("theory", "algo=plain_sgd.plain_sgd", "iterations=50", "eta=theory", "repeats=5", "--seconds=2", script=CLI)
    found = findings(lab)["bound_for_plain_sgd"]
    assert found.verdict != "violated"
    assert re.search(r"run on digits, logistic; a search found no counterexample in [\d,]+ tries", found.headline)


@pytest.mark.long
def test_theory_refutes_a_step_limit_that_digits_would_let_pass(lab, manual):
    keys = "algo=plain_sgd.plain_sgd", "iterations=50", "eta=0.5*theory,theory"
    lab.run("theory", *keys, "--seconds=0", script=CLI)
    assert "no counterexample was sought" in findings(lab)["bound_for_plain_sgd"].headline
    lab.run("theory", *keys, f"--seconds={AMPLE}", script=CLI)
    verdicts = json.loads((lab.folder / "outputs/theory/verdicts.json").read_text(encoding="utf-8"))
    assert {each["verdict"] for each in verdicts if each["method"]} == {"violated"}


@pytest.mark.long
def test_theory_adds_repetitions_to_an_undecided_case_unless_they_were_typed(lab):
    keys = "algo=sarahpp", "dataset.rows=50", "gamma=0.3", "m=9", "iterations=12"
    lab.run("theory", *keys, "eta=theory", "repeats=30", "--seconds=0", script=CLI)
    lab.run("theory", *keys, "eta=0.9*theory", "--seconds=0", script=CLI)
    assert sorted(load_runs(uri=lab.uri).runs["repeats"]) == [30, 30, 120, 480]


@pytest.mark.long
def test_a_tracked_run_knows_the_distance_and_the_noise_at_its_optimum(lab, manual):
    lab.run("algo=plain_sgd.plain_sgd", "problem=least_squares", "problem.l2=0.1", "eta=0.1/L", "iterations=5")
    (run,), data = load_runs(uri=lab.uri).runs.itertuples(), load_data()
    X, y = data.X.toarray() if hasattr(data.X, "toarray") else data.X, data.y
    w = np.linalg.solve(X.T @ X / len(y) + 0.1 * np.eye(X.shape[1]), X.T @ y / len(y))
    assert LeastSquaresProblem(X, y, l2=0.1).objective(w) == pytest.approx(run.f_star)
    assert run.dist_sq == pytest.approx(w @ w)
    assert run.sigma_sq == pytest.approx(np.mean(np.sum(((X @ w - y)[:, None] * X + 0.1 * w) ** 2, axis=1)))


@pytest.mark.long
def test_workers_search_on_and_ctrl_c_reports_the_best_so_far(lab, manual):
    mend(lab)
    process = lab.start(
        "refute", "algo=plain_sgd.plain_sgd", f"--seconds={AMPLE}", "hydra.launcher.n_jobs=2", script=CLI
    )
    wait_until(lambda: sum(child.cpu_times().user > 1 for child in psutil.Process(process.pid).children()) == 2)
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 130 and "% of the bound" in output and "Traceback" not in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["algo=sarah", "dataset=a9a"], "dataset has no use in a search"),
        (["algo=sarah", "seconds=5"], "write --seconds=5"),
        (["algo=sarah", "seed=1", "--seed=2"], "both give the seed"),
        (["algo=sarah", "hydra.launcher.n_jobs=2", "--tries=9"], "no use with --tries"),
        (["algo=svrg"], "svrg states no bound"),
        ([], "name the method"),
    ],
)
def test_the_command_refuses_what_it_would_not_use(lab, arguments, message):
    assert message in lab.run("refute", *arguments, script=CLI, status=1)
