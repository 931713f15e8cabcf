"""``sarahlab compare``, and the targets that it rests on, through real launches."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support.lab import findings

from sarahlab import LogisticProblem, load_data, load_runs, solve

METHODS = '''
from sarahlab import algorithm

@algorithm(eta="0.03/L_F", tune="eta", label="a_b & 100% éβΛ∞ð")
def descent(oracle, eta):
    """Its best step is over 50 times its default."""
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())

@algorithm(eta="0.3/L", label="Mine")
def mine(oracle, eta):
    v = oracle.corrected_estimator(1, "saga")
    for _ in oracle.outer_loops():
        v.steps(oracle.n, eta)

@algorithm(eta="0.3/L", label="Mine")
def twin(oracle, eta):
    """The same method on other samples."""
    oracle.corrected_estimator(1, "saga")
    mine.function(oracle, eta)
'''
SMALL = ("dataset.rows=100", "problem.l2=0.03", "compile=false", "hydra/launcher=basic")
ASKED = ("algo=descent,mine,twin", *SMALL, "passes=300", "seed=range(1,8)", "--target", "1e-8", "--tuning-seeds", "2")


def compare(lab, *arguments, status=0):
    return lab.run(*arguments, script="scripts/compare.py", status=status)


def table(lab, name):
    return pd.read_csv(lab.folder / f"outputs/compare/{name}.csv", keep_default_na=False)


@pytest.fixture(scope="module")
def compared(shared_lab):
    (shared_lab.folder / "methods.py").write_text(METHODS, encoding="utf-8")
    (shared_lab.folder / "conf/algo").mkdir(parents=True)
    for name in ("descent", "mine", "twin"):
        (shared_lab.folder / f"conf/algo/{name}.yaml").write_text(f"_target_: methods.{name}")
    compare(shared_lab, *ASKED)
    return shared_lab


@pytest.mark.long
def test_a_step_fifty_times_the_default_is_found_as_well_as_by_brute_force(compared):
    run = load_runs(where={"algo": "descent"}, uri=compared.uri).runs.iloc[0]
    data = load_data("digits", rows=100)
    problem = LogisticProblem(data.X, data.y, l2=0.03)
    traces = [solve(problem, "gd", eta=eta / run["L_F"], passes=300).trace for eta in np.geomspace(0.5, 30, 80)]
    fewest = min(min(trace["passes"][trace["suboptimality"] <= 1e-8], default=np.inf) for trace in traces)
    row = table(compared, "compare").set_index("algo").loc["descent"]
    assert row["bracketed"] and row["eta"] > 50 * 0.03 / run["L_F"]
    assert row["passes"] <= 1.15 * fewest


@pytest.mark.long
def test_a_copy_is_not_beaten_and_a_slow_method_is(compared):
    winners = table(compared, "compare_pairs").set_index(["first", "second"])["winner"].to_dict()
    slow, mine, twin = "a_b & 100% éβΛ∞ð", "Mine (mine)", "Mine (twin)"
    assert winners == {(slow, mine): mine, (slow, twin): twin, (mine, twin): ""}


@pytest.mark.long
def test_the_headline_names_every_method_with_the_lowest_median(compared):
    rows, first_line = table(compared, "compare"), compare(compared, "--redraw").splitlines()[0]
    lowest = rows["kept_from"] == rows["kept_from"].min()
    assert [name in first_line for name in rows["method"]] == list(lowest)
    assert f"the lowest median, {rows['passes'].min():g} passes" in first_line
    assert first_line.count("beats 1 of the other 2") == lowest.sum()


@pytest.mark.long
def test_a_pair_without_a_winner_says_how_large_a_difference_is_still_possible(compared):
    pair = table(compared, "compare_pairs").set_index("first").loc["Mine (mine)"]
    assert (pair["verdict"], pair["seeds"]) == ("undecided", 7)  # the seeds were named, so none are added
    assert pair["ratio_low"] <= 1 <= pair["ratio_high"]
    assert re.search(r"are undecided after 7 seed\(s\): .* needs [\d.]+ to [\d.]+ times", compare(compared, "--redraw"))


@pytest.mark.long
def test_only_undecided_pairs_get_more_seeds_and_costs_are_finer_than_passes(lab):
    output = compare(lab, "algo=svrg,gd", *SMALL, "eta=0.5/L", "m=n,1.02n", "passes=60", "--target", "1e-4")
    rows = table(lab, "compare").set_index("algo")
    assert "Adding fresh seeds" in output
    assert rows.loc["gd", "seeds"] == 15 and rows.loc["svrg", "seeds"].min() > 15
    costs = load_runs(where={"algo": "svrg", "seed": list(range(15))}, uri=lab.uri).runs["passes_to_target"]
    assert (costs % 1 > 0).mean() > 0.5


@pytest.mark.long
def test_a_list_is_tuned_over_and_methods_meet_only_at_equal_steps(lab):
    asked = ("algo=sarah,saga", *SMALL, "eta=0.2/L,0.5/L", "m=[0.5n,n,3n]", "seed=0", "--target", "1e-4")
    compare(lab, *asked, "--at-equal", "eta", "--tuning-seeds", "1")
    runs, pairs = load_runs(where={"algo": "sarah"}, uri=lab.uri).runs, table(lab, "compare_pairs")
    assert set(runs["m"]) == {50, 100, 300} and runs["eta"].nunique() == 2
    assert [problem.rpartition(", ")[2] for problem in pairs["problem"]] == ["η = 0.2/L", "η = 0.5/L"]


def test_a_tie_has_no_leader(lab):
    asked = ("algo=sdca_local,sdca", SMALL[0], *SMALL[2:], "problem.l2=1", "seed=range(7)", "checkpoint_every=1")
    output = compare(lab, *asked, "--target", "2e-4")
    assert table(lab, "compare")["passes"].nunique() == 1
    assert "share the lowest median" in output and "That gives no verdict" in output


@pytest.mark.long
def test_what_is_reported_is_the_median_of_runs_that_had_no_part_in_the_choice(compared):
    runs = load_runs(uri=compared.uri).runs.set_index("run_id")
    tuning_seeds = set(runs.loc[" ".join(table(compared, "compare_steps")["run_ids"]).split(), "seed"])
    assert len(tuning_seeds) == 2
    for row in table(compared, "compare").itertuples():
        fresh = runs.loc[row.run_ids.split()]
        assert set(fresh["seed"]) == set(range(1, 8)) - tuning_seeds
        assert (row.passes, row.eta) == (fresh["passes_to_target"].median(), pytest.approx(fresh["eta"].iloc[0]))


@pytest.mark.long
def test_again_it_runs_nothing_and_the_store_alone_redraws_it(compared, tmp_path):
    before, count = table(compared, "compare"), len(compared.every_run())
    assert "0 run(s) made" in compare(compared, *ASKED)
    assert len(compared.every_run()) == count
    moved = type(compared)(tmp_path)
    (tmp_path / "outputs").mkdir()
    shutil.copy(compared.folder / "outputs/mlflow.db", tmp_path / "outputs")
    moved.run("--out", "all", "--size", "one-column", script="scripts/figures.py")
    (redrawn,) = tmp_path.glob("all/compare_????????.csv")
    pd.testing.assert_frame_equal(pd.read_csv(redrawn, keep_default_na=False), before)
    assert not list(tmp_path.glob("all/convergence*"))  # the tries are not drawn as a sweep
    moved.client().delete_run(before["run_ids"][0].split()[0])
    assert "were deleted; make them with" in compare(moved, "--redraw", status=1)


@pytest.mark.long
def test_the_latex_compiles(compared):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    folder = compared.folder / "outputs/compare"
    packages = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    (folder / "paper.tex").write_text(
        packages + r"\begin{document}\input{compare}\includegraphics{compare_steps}\end{document}"
    )
    result = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=folder, capture_output=True, input=b"")
    assert result.returncode == 0, result.stdout
    assert b"/FontFile2" in (folder / "compare_steps.pdf").read_bytes()


PLATEAU = '''
import numpy as np
from sarahlab import Problem

class Well(Problem):
    """One long step lands on the flat, where the gradient is 0 and F is above its start."""
    n, d, L = 1, 1, 2.0

    def initial_point(self):
        return np.array([0.9])

    def objective(self, w):
        return float(1 - np.exp(-w @ w))

    def component_gradient(self, i, w):
        return 2 * w * np.exp(-w @ w)
'''


@pytest.mark.long
def test_a_small_gradient_on_a_plateau_does_not_win(lab):
    (lab.folder / "well.py").write_text(PLATEAU)
    (lab.folder / "conf/problem").mkdir(parents=True)
    (lab.folder / "conf/problem/well.yaml").write_text("_target_: well.Well")
    asked = ("algo=gd", "problem=well", "passes=20", "seed=0", "hydra/launcher=basic", "--tuning-seeds", "1")
    assert "No winner can be named with fewer than 6 seeds" in compare(lab, *asked, "--target", "1e-12")
    (row,) = table(lab, "compare").itertuples()
    assert row.final_objective < 1e-10 and row.bracketed
    tries = load_runs(where={"target": 1e-12}, uri=lab.uri).runs
    on_the_flat = tries[(tries["grad_norm_sq"] < 1e-12) & (tries["objective"] > 0.9)]
    assert len(on_the_flat) and on_the_flat["passes_to_target"].isna().all()


def test_a_target_ends_a_run_at_its_first_hit_changes_nothing_before_and_enters_no_verdict(lab):
    sweep = ("-m", "algo=sarah,saga,gd", "dataset.rows=101", "problem.l2=0.1", "passes=99", "checkpoint_every=0.7")
    lab.run(*sweep, "target=null,1e-6", "eta=theory")
    runs, curves = load_runs(uri=lab.uri)
    for _, pair in runs.groupby("algo"):
        stopped, whole = (curves[curves["run_id"] == run_id] for run_id in pair.sort_values("target")["run_id"])
        first_hit = whole["passes"][whole["suboptimality"] <= 1e-6].min()
        assert list(stopped["objective"]) == list(whole["objective"][whole["passes"] <= first_hit])
        assert pair["passes_to_target"].max() == first_hit
    assert set(runs["status"][runs["target"] > 0]) == {"converged"}
    judged = {run_id for finding in findings(lab).values() for run_id in finding.run_ids}
    assert judged and judged.isdisjoint(runs["run_id"][runs["target"] > 0])


@pytest.mark.long
def test_optuna_searches_on_the_named_metric(lab):
    search = ("-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=5", "hydra.sweeper.sampler.seed=0", *SMALL)
    search += ("algo=gd", "eta=tag(log,interval(1e-3,200))", "problem=least_squares", "passes=40")
    assert "name the metric" in lab.run(*search, status=1)
    output = lab.run(*search, "optimize=suboptimality")
    runs = load_runs(uri=lab.uri).runs
    assert len(runs) == 5 and "diverged" in set(runs["status"])
    best = runs.loc[runs.query("status != 'diverged'")["suboptimality"].idxmin()]
    assert f"eta: {best['eta']}" in (lab.folder / "outputs/optimization_results.yaml").read_text(), output


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "needs a positive target"),
        (("--target", "1e-30"), "finer than F* is known"),
        (("--target", "5"), "meets the target already"),
        (("--target", "1e-3", "tol=1e-3"), "budget is passes or max_cost"),
        (("--target", "1e-3", "--tune", "et"), "did you mean eta"),
        (("--target", "1e-3", "--at-equal", "eta"), "give the values to compare at"),
        (("--target", "1e-3", "--at-equal", "m", "m=[n,2n]"), "give its values without them"),
        (("--target", "1e-3", "m=[]"), "list the values to tune over"),
        (("--redraw",), "takes only --out and the look"),
        (("--target", "1e-3", "problem=sigmoid", "--metric", "suboptimality"), "F* is unknown"),
    ],
)
def test_a_mistake_is_named(lab, arguments, message):
    assert message in compare(lab, *SMALL, *arguments, status=1)


def test_jobs_that_differ_in_an_option_have_different_names(lab):
    output = lab.run("-m", "problem.l2=0.1,0.2", "dataset.scale=none,std", "dataset.rows=50", "passes=1")
    names = [line.split("  ")[0] for line in output.splitlines() if line.startswith("sarah |")]
    assert len(set(names)) == 4 and "l2=0.2" in names[-1] and "dataset.scale=std" in names[-1]


@pytest.mark.long
def test_no_verdict_rests_on_settings_that_nobody_tuned_and_free_function_values_are_named(lab):
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/timid.yaml").write_text("_target_: timid.timid")
    (lab.folder / "timid.py").write_text("""from sarahlab import algorithm
@algorithm(lr="0.01/L")
def timid(oracle, lr):
    for _ in oracle.outer_loops():
        oracle.objective(oracle.w)
        oracle.step(oracle.w - lr * oracle.full_gradient())
""")
    compare(lab, "algo=timid,sdca", *SMALL, "passes=4", "seed=0", "--target", "1e-2,1e-3")
    assert ((folder := lab.folder / "outputs/compare") / "compare_profile.pdf").is_file()
    output = compare(lab, "algo=timid,sdca", *SMALL, "passes=40", "seed=range(7)", "--target", "1e-6")
    assert "name its settings with --tune" in output and "passes of function values" in output
    assert table(lab, "compare_pairs")[["winner", "ratio"]].to_numpy().tolist() == [["", ""]]
    assert not list(folder.glob("compare_profile*"))


LUCKY = """
from sarahlab import algorithm

@algorithm(eta="1/L_F")
def lucky(oracle, eta):
    works = oracle.rng.random() == {draw}
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - works * eta * oracle.full_gradient())
"""


@pytest.mark.long
def test_no_verdict_rests_on_settings_that_worked_only_on_the_tuning_seeds(lab):
    first_draw = np.random.default_rng(np.random.SeedSequence(1000, spawn_key=(0, 1))).random()
    (lab.folder / "lucky.py").write_text(LUCKY.format(draw=first_draw))
    asked = ("+algo._target_=lucky.lucky", *SMALL, "eta=[0.5/L_F,1/L_F]", "seed=0,1,2", "--tuning-seeds", "1")
    assert "did far worse on the fresh seeds" in compare(lab, *asked, "--target", "1e-2")
