"""A run is skipped only if nothing that it read can have changed, and it keeps only the source that it reaches."""

import sys
from functools import cache
from pathlib import Path
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from support.places import CLI

from sarahlab import algorithm, load_runs, sweep
from sarahlab.provenance.loaded_code import read_code
from sarahlab.provenance.reached import reached_sources

pytestmark = pytest.mark.filterwarnings("ignore:.*left out", "ignore:.*by different code")
TINY = {"problem": "quadratic", "passes": 3, "compile": False}
KEYS = ("algo=mine", "problem=quadratic", "passes=3", "compile=false")
HEAD = """
import collections, functools, logging, math, os, pathlib, random, sys, time
import numpy as np, pandas as pd, scipy.io, scipy.sparse as sp
from scipy import linalg
"""
PLAIN = [
    "def f(o): return np.linalg.norm(o.w) * math.pi + o.rng.random() + np.r_[1, 2][0] + np.finfo(float).eps",
    "def f(o): return linalg.solve(sp.eye(2).toarray(), np.ones(2, np.float64))[np.newaxis]",
    "def f(o): return np.random.default_rng(0).normal() + sys.float_info.epsilon",
    "def f(o): print(sorted(collections.deque(map(abs, o.w))), file=sys.stderr)",
    "def f(o):\n import numpy as xp\n from scipy.special import expit\n return [xp.exp(expit(x)) for x in o.w]",
    "def f(o):\n import numpy.linalg as la\n return la.norm(o.w)",
    "log = logging.getLogger('mine')\ndef f(o): log.info('a step')",
    "@functools.cache\ndef g(k): return 1 / k\ndef f(o): return g(2)",
    "class Rule:\n def __init__(self): self.rate = {1, 2}\nrule = Rule()\ndef f(o): return rule.rate",
]
READING = [
    "def f(o): return np.loadtxt('x')",
    "def f(o): return open('x').read()",
    "def f(o): return pd.read_csv('x')",
    "def f(o): return scipy.io.loadmat('x')",
    "def f(o): return sp.load_npz('x')",
    "def f(o): return pathlib.Path('x').read_text()",
    "P = pathlib.Path('x')\ndef f(o): return P.read_text()",
    "from numpy import load as get\ndef g(): return get('x')\ndef f(o): return g()",
    "def f(o): return getattr(np, 'load')('x')",
    "def f(o, library=np): return library.load('x')",
    "def f(o):\n import numpy as xp\n return [xp.load(name) for name in 'xy']",
    "def f(o):\n from numpy import genfromtxt\n return genfromtxt('x')",
    "def f(o):\n import json\n return json.loads(input())",
    "def f(o): return os.path.exists('x')",
    "def f(o): return os.environ['X']",
    "def f(o): return float(sys.argv[1])",
    "def f(o): return time.time()",
    "def f(o): return np.random.randn()",
    "from numpy.random import randn\ndef f(o): return randn()",
    "def f(o): return random.gauss(0, 1)",
    "from scipy import stats\ndef f(o): return stats.norm.rvs()",
    "def f(o): return sp.random(2, 2)",
    "class Rule:\n def rate(self): return np.load('x')\ndef f(o): return Rule().rate()",
    "def f(o):\n from sarahlab import load_data\n return load_data('file', path='x')",
]


def outside_of(source):
    namespace = {"__name__": "typed_in"}
    exec(HEAD + source, namespace)
    return read_code([namespace["f"]]).outside


@pytest.mark.parametrize("source", PLAIN)
def test_plain_code_is_known_to_read_nothing(source):
    assert outside_of(source) == ""


@pytest.mark.parametrize("source", READING)
def test_any_other_code_may_read_something(source):
    assert outside_of(source)


@pytest.fixture
def here(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "conf/algo").mkdir(parents=True)
    (lab.folder / "conf/algo/mine.yaml").write_text("_target_: mine.mine")
    return lab


def write_method(factor, above="", name="mine.py"):
    method = f"""
        from sarahlab import algorithm

        @algorithm(eta="0.5/L")
        def mine(oracle, eta):
            while True:
                oracle.step(oracle.w - eta * {factor} * oracle.full_gradient())
        """
    Path(name).write_text(dedent(above) + dedent(method))


@algorithm(eta="0.5/L")
def reads(oracle, eta):
    oracle.step(oracle.w - eta * np.loadtxt("scale.txt") * oracle.full_gradient())


@algorithm(eta="0.5/L")
def noisy(oracle, eta):
    oracle.step(oracle.w - eta * np.random.rand() * oracle.full_gradient())


def scaled(w, problem):
    return float(Path("scale.txt").read_text())


@pytest.mark.long
def test_a_changed_file_gives_new_runs_which_are_not_pooled_with_the_old(here):
    for scale, seeds in (("1", [0, 1]), ("0.1", [0])):
        Path("scale.txt").write_text(scale)
        objective = sweep(algo=reads, seed=seeds, **TINY).runs["objective"][0]
        assert sweep(algo="gd", metrics=[scaled], **TINY).runs["scaled"].item() == float(scale)
    assert objective == sweep(algo="gd", eta="0.05/L", iterations=1, **TINY).runs["objective"].item()
    assert list(load_runs(where={"algo": "reads"}).runs["objective"]) == [objective]


def test_a_global_seed_is_followed_and_no_job_depends_on_the_one_before(here):
    def objectives(global_seed, seeds):
        np.random.seed(global_seed)
        return list(sweep(algo=noisy, seed=seeds, **TINY).runs.sort_values("seed")["objective"])

    both = objectives(1, [0, 1])
    assert objectives(1, [1]) == both[1:] != both[:1]
    assert objectives(2, [1]) != both[1:]


@pytest.mark.long
def test_an_edit_to_an_installed_helper_that_holds_a_logger_gives_new_runs(here):
    (installed := Path("site-packages")).mkdir()
    write_method("factor()", "import sys\nsys.path.append('site-packages')\nfrom helper import factor\n")
    helper = "import logging\nlog = logging.getLogger(__name__)\ndef factor():\n    log.debug('asked')\n    return "
    outputs = []
    for factor in (1, 0.25, 0.25):
        (installed / "helper.py").write_text(f"{helper}{factor}")
        outputs.append(here.run(*KEYS))
    assert ["skipped" in output for output in outputs] == [False, False, True]


@pytest.mark.long
def test_workers_agree_on_a_job_that_is_never_skipped(here):
    write_method("np.random.rand()", "import numpy as np\nnp.random.seed(0)\n")
    for _ in range(2):
        output = here.run("-m", *KEYS, "seed=0,1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
        assert "2 job(s) to run" in output and "is never skipped, as it uses np.random.rand" in output
    runs = load_runs(code_version="all").runs
    assert (len(runs), runs["objective"].nunique()) == (4, 2)


@pytest.mark.long
@pytest.mark.parametrize(
    "state",
    [
        "def factor(calls=[]):\n    calls.append(1)\n    return 1 / len(calls)\n",
        "import os\nK = 0\ndef factor():\n    global K\n    K += 'X' not in os.environ\n    return 1 / K\n",
        "import numpy as np\nfactor = lambda rng=np.random.default_rng(0): rng.random()\n",
        "class C:\n    t = 0\n    def __call__(self):\n        self.t += 1\n        return 1 / self.t\nfactor = C()\n",
        "steps = (1 / k for k in range(1, 99))\nfactor = lambda: next(steps)\n",
        "import argparse\nS = argparse.Namespace(t=0)\ndef factor():\n    S.t += 1\n    return 1 / S.t\n",
        "from scipy import stats\nnoise = stats.uniform()\nnoise.random_state = 0\nfactor = lambda: noise.rvs()\n",
    ],
    ids=["default argument", "global", "generator", "object", "iterator", "namespace", "distribution"],
)
def test_a_job_stops_if_its_state_would_pass_to_the_next_seed(here, state):
    write_method("factor()", state)
    assert "one seed would depend on another" in here.run("-m", *KEYS, "seed=0,1", status=1)
    assert load_runs().runs.empty


@cache
def one_draw():
    return np.random.rand()


@cache
def one_buffer():
    return np.zeros(1)


@algorithm(eta="0.5/L")
def remembers(oracle, eta):
    one_buffer()[0] += 1
    oracle.step(oracle.w - eta * one_draw() / one_buffer()[0] * oracle.full_gradient())


def test_a_cache_passes_nothing_from_one_seed_to_the_next(here):
    def last_objective(seeds):
        np.random.seed(0)
        return sweep(algo=remembers, seed=seeds, **TINY).runs.set_index("seed")["objective"][1]

    assert last_objective([1]) == last_objective([0, 1])


@pytest.mark.long
@pytest.mark.parametrize("is_a_script", [False, True])
def test_files_say_when_their_method_was_edited_and_not_when_its_neighbour_was(here, is_a_script):
    def says_edited():
        here.run("figures", "--out", ".", script=CLI)
        marks = ["before the last edit" in Path(f"convergence{end}").read_text() for end in (".csv", "_final.tex")]
        assert marks[0] == marks[1]
        return marks[0]

    def write(rate, more=""):
        write_method("RATE", f"RATE = {rate}\n{more}")
        with Path("mine.py").open("a") as script:
            script.write(f"if __name__ == '__main__':\n    import sarahlab\n    sarahlab.sweep(algo=mine, **{TINY})\n")

    write(1)
    here.python("mine.py") if is_a_script else here.run(*KEYS)
    write(1, "def unrelated():\n    return RATE\n")
    assert not says_edited()
    write(0.5)
    assert says_edited()


@pytest.mark.long
def test_a_comparison_says_that_its_code_changed_only_if_it_did(here):
    write_method(1)
    asked = ("algo=mine,gd", "eta=0.5/L", "problem=quadratic", "compile=false", "seed=0", "hydra/launcher=basic")
    here.run("compare", *asked, "--tuning-seeds", "1", "--target", "1e-2", script=CLI)
    write_method(1, "def unrelated():\n    pass\n")
    assert "has changed" not in here.run("compare", "--redraw", script=CLI)
    write_method(0.5)
    assert "has changed" in here.run("compare", "--redraw", script=CLI)
    assert "mine, η = 0.5/L, before the last edit" in set(pd.read_csv("outputs/compare/compare.csv")["method"])


def stored_source():
    return "".join(file.read_text() for file in Path("outputs").glob("**/source/*"))


@pytest.mark.long
@pytest.mark.parametrize("is_a_script", [False, True])
def test_a_run_keeps_only_the_definitions_that_it_reaches(here, is_a_script):
    above = """
        import os
        os.environ["SOME_PASSWORD"] = "not-a-real-password"
        TOKEN, RATE = None, 0.75
        KEY = "not-a-real-key"

        class Settings:
            rate, size = 1, 2
            login = "not-a-real-login"

        def factor():
            return RATE * Settings.rate  # not-a-real-secret

        def upload():
            return KEY
        """
    write_method("factor()", above)
    with Path("mine.py").open("a") as script:
        script.write(f"if __name__ == '__main__':\n    import sarahlab\n    sarahlab.sweep(algo=mine, **{TINY})\n")
    here.python("mine.py") if is_a_script else here.run(*KEYS)
    assert all(text in stored_source() for text in ("def mine", "def factor", "0.75"))
    assert not any(text in stored_source() for text in ("not-a-real", "upload", "sweep"))
    if not is_a_script:
        Path("mine.py").unlink()
        output = here.run("runs", "rerun", load_runs().runs["run_id"][0], "--code", "stored", script=CLI)
        assert "data: the same. result: identical" in output


REACHED = {
    "a table that is filled": {
        "mine": "T = {}\nfor k in range(3):\n    T[k] = k\n    print(SECRET)\ndef f(): return T[2]"
    },
    "a method's call": {"mine": "T = []\nT.append(2)\nprint(T, SECRET)\ndef f(): return T[0]"},
    "a global that a function sets": {"mine": "def set_up():\n    global K\n    K = 2\nset_up()\ndef f(): return K"},
    "a function that fills": {"mine": "T = []\ndef fill(t): t.append(2)\nfill(T)\ndef f(): return T[0]"},
    "a registry": {"mine": "R = []\ndef add(g): R.append(g)\n@add\ndef two(): return 2\ndef f(): return R[0]()"},
    "a local namesake": {"mine": "key = SECRET\ndef f():\n    key = 2\n    return key"},
    "an optional import": {"mine": "try:\n    from absent import K\nexcept ImportError:\n    K = 2\ndef f(): return K"},
    "a helper": {"mine": "from other import K as J, key\ndef f(): return J", "other": "K = 2\nkey = SECRET"},
    "a module": {"mine": "import other as o\no.K += 1\ndef f(): return o.K", "other": "K = 1\nkey = SECRET"},
    "a global seed": {
        "mine": "import numpy as np\nnp.random.seed(5)\nfirst = np.random.rand()\n"
        "K = np.random.rand()\ndef f(): return K / np.random.RandomState(5).rand(2)[1] * 2"
    },
    "an earlier draw": {
        "mine": "from random import Random\nrng = Random(5)\nfirst = rng.random()\nK = rng.random()\n"
        "def f(): return 2 * (K != Random(5).random())"
    },
    "an array that a library fills": {
        "mine": "import numpy as np\nA = np.eye(2)\nnp.fill_diagonal(A, 2)\nnp.sum(SECRET.count('a'))\n"
        "def f(): return A[0, 0]"
    },
    "a block for a script": {"mine": "K = 2\ndef f(): return K\nif __name__ == '__main__':\n    K = len(SECRET)"},
    "names set together": {"mine": "K, key = 1, SECRET\nJ = 2\nK, J = J, K\ndef f(): return K"},
    "a table of settings": {"mine": "C = {'k': 'ab', 'db': {'key': SECRET}}\ndef f(): return len(C['k'])"},
    "a table with any key": {"mine": "C = dict(j='a', k='ab')\ndef f(key='k'): return len(C[key]) * len(C['j'])"},
    "a class of settings": {"mine": "class C:\n    k = 'ab'\n    key = SECRET\ndef f(): return len(C.k)"},
    "a module passed on": {"mine": "import other\ndef f(): return getattr(other, 'K')", "other": "K = 2"},
}


@pytest.mark.parametrize("case", REACHED)
def test_the_reached_source_gives_the_same_result_without_the_rest(case, tmp_path, monkeypatch):
    files = {
        tmp_path / f"{name}.py": text.replace("SECRET", "'a secret'").encode() for name, text in REACHED[case].items()
    }
    for path, source in reached_sources(["f"], files).items():
        assert b"secret" not in source
        path.write_bytes(source)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        assert __import__("mine").f() == 2
    finally:
        for name in REACHED[case]:
            sys.modules.pop(name, None)
