"""Any name that is internal to MLflow may go. All still works then, after one notice.

To our code a library that has lost a name looks the same as a copy of our code that asks for it by a wrong one.
"""

import json
import re
import shutil
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from conftest import EditedCopy, serving

from sarahlab import load_runs


@pytest.fixture
def copy(lab, tmp_path_factory):
    return EditedCopy(lab, tmp_path_factory.mktemp("copy"))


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
