"""Any name that is internal to another library may go. All still works then, after one notice.

To our code a library that has lost a name looks the same as a copy of our code that asks for it by a wrong one.
"""

import ast
import json
import re
import shutil
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, EditedCopy, make_data, serving

from sarahlab import LogisticProblem, QuadraticProblem, load_runs, solve

USERJIT = ROOT / "src/sarahlab/userjit"
IMPORTED = {
    alias.name
    for file in USERJIT.glob("*.py")
    for node in ast.walk(ast.parse(file.read_bytes()))
    if isinstance(node, ast.ImportFrom) and node.module.startswith(("numba.core", "numba.np"))
    for alias in node.names
}
REACHED = {"_getvalue", "_final_module", "_optimize_final_module", "_name", "varmap", "loadvar", "RETCODE_OK"}
REACHED |= {"NRT_MemInfo_alloc_safe_aligned_external", "NRT_MemInfo_release", "NRT_MemInfo_call_dtor"}
# numba calls or reads these of ours. If it no longer does, nothing fails, and only memory or speed is lost.
OVERRIDDEN = {"_definitions", "_disable_sroa_like_opt", "lowering_class", "NRT_MemInfo_alloc_aligned"}
WITH_AN_EDITED_PACKAGE = """
import os, warnings
import sarahlab.userjit
from sarahlab import QuadraticProblem, solve

solve(QuadraticProblem.balanced(20), "adam", passes=2, compile=False)  # its kernels come from the shared cache
os.environ["SARAH_CACHE_DIR"] = "cache"
sarahlab.userjit.__path__.insert(0, "userjit")
with warnings.catch_warnings(record=True, action="always") as notices:
    results = [solve(QuadraticProblem.balanced(20), "adam", passes=2) for _ in range(2)]
print(len(notices), results[0].compiled, results[0].w[0])
"""
EVERY_KIND_OF_CODE = """
import json, math, sys
from typing import NamedTuple
import numpy as np
from sarahlab import LinearLossProblem, LogisticProblem, algorithm, load_data, solve

class Logistic(LinearLossProblem):
    curvature = 0.25
    def value(self, margin, y): return math.log1p(math.exp(-y * margin))
    def slope(self, margin, y): return -y / (1 + math.exp(y * margin))

class Rule(NamedTuple):
    eta: float
    def step_size(self, t, v_sq, v_sq_sum): return self.eta

@algorithm(eta="0.5/L", m="n")
def with_a_rule(oracle, eta, m):
    v = oracle.recursive_estimator(1)
    for _ in oracle.outer_loops():
        v.restart(), v.first_step(Rule(eta)), v.inner_steps(m, Rule(eta))

@algorithm(eta="1/L_F")
def descent(oracle, eta):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())

X, y, *_ = load_data("file", path="rows.svm")
ours = LogisticProblem(X, y)
pairs = [(ours, "sarah"), (Logistic(X, y), "sarah"), (ours, with_a_rule), (ours, descent)]
print(json.dumps([[(result := solve(*pair, passes=6)).compiled, result.w.tolist()] for pair in pairs]))
"""


@pytest.fixture
def copy(lab, tmp_path_factory):
    return EditedCopy(lab, tmp_path_factory.mktemp("copy"))


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(IMPORTED | REACHED | OVERRIDDEN))
def test_without_a_name_of_numbas_a_method_gives_the_same(bare_lab, name):
    edited = shutil.copytree(USERJIT, bare_lab.folder / "userjit", ignore=shutil.ignore_patterns("__pycache__"))
    uses = 0
    for file in edited.glob("*.py"):
        text, count = re.subn(rf"\b{name}\b", f"{name}_gone", file.read_text())
        file.write_text(text)
        uses += count
    assert uses
    (bare_lab.folder / "lost.py").write_text(WITH_AN_EDITED_PACKAGE)
    notices, compiled, w = bare_lab.run(script=bare_lab.folder / "lost.py").split()
    assert (int(notices), compiled) == ((0, "True") if name in OVERRIDDEN else (1, "False"))
    assert float(w) == pytest.approx(
        solve(QuadraticProblem.balanced(20), "adam", passes=2, compile=False).w[0], rel=1e-12
    )


@pytest.mark.long
def test_without_numbas_internals_the_reader_and_every_kind_of_code_give_the_same(lab, copy):
    copy.edit("import NativeLowering,", "import Gone, NativeLowering,")
    X, y = make_data()
    lines = (
        f"{label:g} " + " ".join(f"{j + 1}:{x}" for j, x in enumerate(row)) for row, label in zip(X, y, strict=True)
    )
    (lab.folder / "rows.svm").write_text("\n".join(lines))
    (lab.folder / "all.py").write_text(EVERY_KIND_OF_CODE)
    done = copy.python("all.py")
    assert done.stderr.count("has changed a part that sarah-lab extends") == 1
    for (compiled, w), algo in zip(json.loads(done.stdout), ("sarah", "sarah", "sarah", "gd"), strict=True):
        assert compiled == (algo == "sarah")
        np.testing.assert_allclose(w, solve(LogisticProblem(X, y), algo, passes=6).w, rtol=1e-9)
    assert "numba" not in copy.run("run", "-m", "algo=sarah,sarahpp", "passes=3").stderr


def test_without_numbas_switch_for_reference_counts(lab, copy):
    copy.edit('"_nrt"', '"_nrt_gone"')
    assert copy.run("run", "problem=quadratic", "passes=6").stderr.count("so solvers are slower") == 1
    lab.run("problem=quadratic", "passes=6")
    edited, usual = load_runs(uri=lab.uri, code_version="all").runs["objective"]
    assert edited == pytest.approx(usual, rel=1e-12)


@pytest.mark.long
def test_without_mlflows_server_app_its_own_command_serves(lab, copy):
    lab.run("passes=3")
    copy.edit("mlflow.server.fastapi_app", "mlflow.server.gone")
    lab.env = copy.env
    with serving(lab) as (link, lines):
        address, experiment = re.match(r"(.*)/#/experiments/(\d+)", link).groups()
        query = json.dumps({"experiment_ids": [experiment]}).encode()
        search = urllib.request.Request(
            f"{address}/api/2.0/mlflow/runs/search", query, {"Content-Type": "application/json"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(search) as answer:
            assert len(json.load(answer)["runs"]) == 1
    assert sum("this MLflow's server has changed" in line for line in lines) == 1


@pytest.mark.long
def test_without_the_tables_that_we_know_runs_are_written_and_read_but_not_exported(lab, copy):
    for file in copy.root.glob("src/sarahlab/tracking/*sql*.py"):
        file.write_text(re.sub(r"\b(FROM|INTO|UPDATE) (?=[a-z{])", r"\1 gone_", file.read_text()))
    shutil.rmtree(lab.folder / "outputs")
    sweep = re.search(
        r"runs list (\w+)", copy.run("run", "passes=9", SARAH_CACHE_DIR=str(lab.folder / "cache")).stdout
    )[1]
    with pytest.raises(AssertionError, match="runs cannot be copied"):
        copy.run("runs", "export", sweep, "--out", "pack")
    lab.run("passes=9", "tracking.experiment=usual")
    usual = load_runs("usual", uri=lab.uri).curves[["passes", "objective"]]
    pd.testing.assert_frame_equal(load_runs("sarah-lab", uri=lab.uri).curves[usual.columns], usual)


COUNT_COMPILED = """
from numba.core import event
from sarahlab import QuadraticProblem, solve
with event.install_recorder("numba:compile") as compiled:
    solve(QuadraticProblem.balanced(20), passes=6)
names = {each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer}
print(*sorted(names & {"plain_steps", "_scale_words"}))
"""


@pytest.mark.long
def test_a_kernel_is_compiled_once_and_again_only_after_an_edit_to_what_it_can_call(lab, copy):
    def compiled(_=None):
        return copy.python("-c", COUNT_COMPILED, SARAH_CACHE_DIR=str(lab.folder / "cache")).stdout.split()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(compiled, range(2))
    assert sorted(first + second) == ["_scale_words", "plain_steps"]
    copy.edit("MAX_WORK = 2 * 10**7", "MAX_WORK = 10**7")
    assert compiled() == []
    # Only the problem's class leads to this method, and no import of the kernel's.
    copy.edit("out[0] += scale * self.curvatures[i] * w[0]", "out[0] += scale * (self.curvatures[i] * w[0])")
    assert compiled() == ["plain_steps"]
