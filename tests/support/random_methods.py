"""Methods that are put together at random from the forms that compile, and compared with Python.

``PYTHONPATH=tests python -m support.random_methods FIRST LAST`` tries those seeds, and prints each method that differs.
"""

import io
import linecache
import random
import re
import string
import sys
import warnings
from collections import Counter
from contextlib import redirect_stdout

import numpy as np

from sarahlab import LogisticProblem, algorithm, solve
from support.listed_forms import FORMS, IMPORTS, NEAR_MISSES, START, VARIABLES

_rng = np.random.default_rng(0)
PROBLEM = LogisticProblem(_rng.standard_normal((20, 9)), _rng.choice([-1.0, 1.0], 20), l2=0.125)
STATEMENTS, TURNS = 4, 4
_WEIGHED = "* np.arange(1, d + 1)).sum()"
SUMMARIES = {name: name for name in ("i", "x", "y", "mixed", "flag")} | {"big": "big % 1009"}
SUMMARIES |= {name: f"({name} {_WEIGHED}" for name in ("u", "v", "counts", "mask", "A")}
SUMMARIES |= {name: f"{name}[0] + 2 * {name}[-1] + len({name})" for name in ("floats", "ints")}
SUMMARIES |= {name: f"{name}[0][1] + 2 * {name}[-1][2] + len({name})" for name in ("vectors", "recent")}


def holes_in(form):
    return [name for _, name, _, _ in string.Formatter().parse(form) if name]


def filled(form, fill):
    return "".join(text + (fill(name) if name else "") for text, name, _, _ in string.Formatter().parse(form))


def expression(kind, rng, depth):
    if kind == "statement":  # a compound one holds a simple one
        forms = [form for form in FORMS[kind] if depth > 2 or not form.startswith(("if ", "for ", "while "))]
        form = rng.choice([form for form in forms if holes_in(form) or rng.random() < 0.3])
    elif depth <= 0 or not FORMS[kind] or rng.random() < 0.25:
        return rng.choice(VARIABLES[kind])
    else:
        form = f"({rng.choice(FORMS[kind])})"
    return filled(form, lambda name: expression(name, rng, depth - 1))


def method_of(body, ending=lambda names: [], settings=""):
    """The source of a method that sets up the variables which the body names, and then runs it a few times."""
    names = [name for name in START if re.search(rf"\b{name}\b", " ".join(body))]
    lines = ["rng, d = oracle.rng, oracle.d", *(f"{name} = {START[name]}" for name in names)]
    lines += [f"for t in range({TURNS}):", *(f"    {line}" for line in body), *ending(names)]
    return f"{IMPORTS}\ndef method(oracle, rule: str{settings}):\n" + "".join(f"    {line}\n" for line in lines)


def loaded(source, **names):
    file = f"<method {hash(source)}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    namespace = {"__name__": "typed_in", **names}
    exec(compile(source, file, "exec"), namespace)
    namespace["method"].has_no_digest = object()  # so that its machine code is never taken from the disk
    return namespace["method"]


def source_of(seed):
    rng = random.Random(seed)
    # The names a, b, c, n and z may have another type in each statement.
    body = [re.sub(r"(?<![\"\w])([abcnz])\b(?!\")", rf"\g<1>{place}", line) for place, line in enumerate(_body(rng))]
    body = [re.sub(r"oracle\.n\d", "oracle.n", line) for line in body]
    return method_of(body, lambda names: [f'oracle.log("of_{n}", {SUMMARIES[n]})' for n in names if n in SUMMARIES])


def _body(rng):
    body = [expression("statement", rng, depth=3) for _ in range(STATEMENTS)]
    if rng.random() < 0.15:
        body[rng.randrange(STATEMENTS)] = filled(rng.choice(NEAR_MISSES), lambda kind: expression(kind, rng, 1))
    return body


def outcome(method, mode, seed):
    """Its numbers and whether it ran compiled, or else the error."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            result = solve(PROBLEM, method, seed=seed, compile=mode, checkpoint_every="never", passes=999)
    except Exception as error:
        return type(error).__name__, False
    logged = result.trace.filter(regex="^of_|^value").iloc[-1].sort_index()
    return np.array([*result.w, result.grad_evals, result.iterations, *logged]), result.compiled


def verdict(seed):
    method = algorithm(rule="top")(loaded(source_of(seed)))
    (expected, _), (found, is_compiled) = (outcome(method, mode, seed) for mode in (False, "auto"))
    if isinstance(expected, str) or isinstance(found, str):
        return "the same error" if str(expected) == str(found) else "different"
    if expected.shape != found.shape or not np.allclose(expected, found, rtol=1e-9, atol=1e-9, equal_nan=True):
        return "different"
    return "the same, compiled" if is_compiled else "the same, in Python"


if __name__ == "__main__":
    verdicts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        verdicts[found := verdict(seed)] += 1
        print(seed, found, source_of(seed).removeprefix(IMPORTS) if found == "different" else "", flush=True)
    print(dict(verdicts))
