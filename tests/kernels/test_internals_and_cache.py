"""Libraries' internals, and the cache of compiled kernels."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from support.lab import EditedCopy


@pytest.fixture
def copy(lab, tmp_path_factory):
    return EditedCopy(lab, tmp_path_factory.mktemp("copy"))


@pytest.mark.long
def test_without_mlflows_server_app_the_ui_is_refused_in_one_line(lab, copy):
    lab.run("passes=3")
    copy.edit("mlflow.server.fastapi_app", "mlflow.server.gone")
    with pytest.raises(AssertionError, match="error: this MLflow's server has changed") as failure:
        copy.run("ui", "--port", "0")
    assert "Traceback" not in str(failure.value).partition("assert")[0]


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
