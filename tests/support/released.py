"""What a release computes and offers, seen through its public interface alone.

``python tests/support/released.py FILE`` records the release on the path, to which later code is held.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import yaml

import sarahlab

CONF = Path(sarahlab.__file__).parents[2] / "conf"
ALGORITHMS = sorted(file.stem for file in CONF.glob("algo/*.yaml"))
VARIANTS = {
    "default": {},
    "batch": {"b": 3},
    "importance": {"sampling": "importance"},
    "shuffle": {"sampling": "shuffle"},
    "theory": {"eta": "theory"},
}
COMMANDS = ("figures", "theory", "report", "ui", "compare", "check")
COMMANDS += ("runs list", "runs delete", "runs rerun", "runs export")
JOBS = """# @package _global_
hydra:
  mode: MULTIRUN
  sweeper:
    grids:
      - {seed: 1, dataset.holdout: 0.25, algo: sarahpp, eta: 0.25/L, passes: 3, tol: 1e-9, checkpoint_every: 0.5}
      - {seed: 2, dataset.rows: 40, eta: theory, m: 5, outer_loops: 2, audit: all, repeats: 3}
      - {seed: 3, problem: quadratic, eta: theory, m: 4, outer_loops: 1, repeats: 3}
      - {seed: 4, problem: chain, algo: sgd_decay, iterations: 20, b: 2, L: 3}
      - {seed: 5, problem: network, dataset.rows: 40, algo: svrg, passes: 3, audit: 1, sampling: importance}
      - {seed: 6, problem.l1: 1/n, algo: saga, dataset.rows: 40, target: 1e-2}
"""

_rng = np.random.RandomState(0)
X = _rng.standard_normal((24, 4)) * (_rng.rand(24, 4) < 0.7)
Y = _rng.choice([-1.0, 1.0], 24)


class Outside(sarahlab.Problem):
    """A user's problem. Its attributes have names that a later release might be tempted to take."""

    convex = True

    def __init__(self):
        self.n, self.d = X.shape
        self.component_smoothness = (X**2).sum(axis=1) + 0.1
        self.model = self.options = self.loss = self.point = self.rows = self.name = "the user's"

    def objective(self, w):
        return np.mean(np.hypot(1, X @ w - Y)) + 0.05 * w @ w

    def component_gradient(self, i, w):
        residual = X[i] @ w - Y[i]
        return residual / np.hypot(1, residual) * X[i] + 0.1 * w


PROBLEMS = {
    "logistic": lambda: sarahlab.LogisticProblem(sp.csr_array(X), Y),
    "dense logistic": lambda: sarahlab.LogisticProblem(X, Y),
    "least_squares": lambda: sarahlab.LeastSquaresProblem(sp.csr_array(X), Y),
    "sigmoid": lambda: sarahlab.SigmoidProblem(sp.csr_array(X), Y),
    "penalised": lambda: sarahlab.PenalisedLogisticProblem(sp.csr_array(X), Y),
    "network": lambda: sarahlab.NetworkProblem(sp.csr_array(X), Y, hidden=2),
    "quadratic": lambda: sarahlab.QuadraticProblem.balanced(20),
    "spike": lambda: sarahlab.QuadraticProblem.spike(20),
    "chain": lambda: sarahlab.ChainProblem(4, 6e-5),
    "outside": Outside,
    "elastic net": lambda: sarahlab.LogisticProblem(sp.csr_array(X), Y, l1=0.02),
    "constrained": lambda: sarahlab.LeastSquaresProblem(sp.csr_array(X), Y, nonnegative=True, radius=0.1),
    "softmax": lambda: sarahlab.SoftmaxProblem(sp.csr_array(X), np.arange(len(X)) % 3),
    "squared_hinge": lambda: sarahlab.SquaredHingeProblem(sp.csr_array(X), Y),
    "huber_loss": lambda: sarahlab.HuberProblem(sp.csr_array(X), Y, delta=0.5),
    "tanh": lambda: sarahlab.TanhProblem(sp.csr_array(X), Y),
    "squared_sigmoid": lambda: sarahlab.SquaredSigmoidProblem(sp.csr_array(X), Y),
    "logistic_difference": lambda: sarahlab.LogisticDifferenceProblem(sp.csr_array(X), Y),
    "nonnegative_pca": lambda: sarahlab.NonnegativePCAProblem(sp.csr_array(np.abs(X))),
}


def results(problem_name):
    """Counts and last iterates. A setting that is refused or not used is left out."""
    problem, found = PROBLEMS[problem_name](), {}
    for algo in ALGORITHMS:
        for variant, settings in VARIANTS.items():
            with suppress(sarahlab.SarahLabError, UserWarning), warnings.catch_warnings(action="error"):
                # Each plain NumPy method would take seconds to compile for each problem. Kernels are compiled anyway.
                result = sarahlab.solve(problem, algo, passes=12, seed=1, compile=False, **settings)
                counts = [result.status.value, result.grad_evals, result.iterations, result.outer_loops]
                found[f"{algo} {variant}"] = [*counts, [float(f"{x:.12g}") for x in result.w]]
    return found


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def library():
    """The parameters of each public function and method, and None for each other public member."""
    found = {}
    for name in sarahlab.__all__:
        member = getattr(sarahlab, name)
        built_by_users = name.endswith("Problem") or inspect.isfunction(member)
        found[name] = parameters(member) if built_by_users else None

    instances = {"Result": sarahlab.solve(PROBLEMS["logistic"](), passes=2), "Status": sarahlab.Status}
    instances["Optimum"] = PROBLEMS["logistic"]().optimum()
    instances |= {type(problem).__name__: problem for problem in (make() for make in PROBLEMS.values())}
    keep_oracle = sarahlab.algorithm()(lambda oracle: instances.update(Oracle=oracle))
    sarahlab.solve(PROBLEMS["logistic"](), keep_oracle, compile=False)
    for owner, instance in instances.items():
        for name in dir(instance):
            if not name.startswith("_") and not hasattr(str, name):
                member = getattr(instance, name)
                found[f"{owner}.{name}"] = parameters(member) if inspect.ismethod(member) else None
    audited = sarahlab.solve(PROBLEMS["logistic"](), passes=4, audit=1)
    return found | {f"trace.{column}": None for column in audited.trace}


def config_keys():
    """Each option of each group, and each key with its default."""
    found = {}
    for file in sorted(CONF.rglob("*.yaml")):
        option = file.relative_to(CONF).with_suffix("").as_posix()
        found[option] = None
        if not option.startswith(("experiment/", "hydra/")):
            for key, value in yaml.safe_load(file.read_text(encoding="utf-8")).items():
                if key not in ("defaults", "hydra", "_target_"):
                    inner = value.items() if isinstance(value, dict) else [("", value)]
                    found |= {f"{option}: {key}.{name}".rstrip("."): default for name, default in inner}
    return found


def flags(help_text):
    return sorted(set(re.findall(r"--[a-z][\w-]*", help_text)))


def write_jobs(folder):
    (folder / "conf/experiment").mkdir(parents=True)
    (folder / "conf/experiment/jobs.yaml").write_text(JOBS)


def tracked(uri):
    """By seed, what MLflow holds of each of the jobs, and the columns that ``load_runs`` makes of it."""
    from mlflow import MlflowClient

    runs, curves = sarahlab.load_runs(uri=uri)
    client, found = MlflowClient(uri), {}
    for run in map(client.get_run, runs["run_id"]):
        found[f"job {run.data.params['seed']}"] = {
            "name": run.info.run_name,
            "params": run.data.params,
            "tags": sorted(run.data.tags),
            "metrics": {name: value for name, value in run.data.metrics.items() if name != "seconds"},
            "artifacts": sorted(file.path for file in client.list_artifacts(run.info.run_id)),
        }
    return found | {"columns of runs": sorted(runs), "columns of curves": list(curves)}


def record(path):
    with tempfile.TemporaryDirectory() as folder:

        def command(*arguments):
            words = [sys.executable, "-m", "sarahlab", *arguments]
            return subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout

        write_jobs(Path(folder))
        command("run", "experiment=jobs")
        parts = {
            "library": library(),
            "config": config_keys(),
            "flags": {name: flags(command(*name.split(), "--help")) for name in COMMANDS},
            "tracked": tracked(f"sqlite:///{folder}/outputs/mlflow.db"),
            **{f"results on {name}": results(name) for name in PROBLEMS},
        }
    blocks = []
    for part, entries in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value, sort_keys=True)}" for key, value in sorted(entries.items())]
        blocks.append(f"{json.dumps(part)}: {{\n" + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
