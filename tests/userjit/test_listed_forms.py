"""Each entry of the list of what compiles gives what it gives in Python, or else gives up."""

import ast
import copy
import io
import itertools
import warnings
from collections import defaultdict
from contextlib import redirect_stdout

import numpy as np
import pytest
from numba.core import ir
from support.listed_forms import FORMS, VARIABLES
from support.random_methods import PROBLEM, filled, loaded, method_of, source_of, verdict

from sarahlab import algorithm
from sarahlab.solvers.compiled_oracle import receiver_of_a_measure
from sarahlab.solvers.machine_code import MachineCode
from sarahlab.solvers.running import run
from sarahlab.solvers.settings import resolve
from sarahlab.userjit import allowed, compiler
from sarahlab.userjit.calls import NATIVES, CallType, exp_in_a_loss, route_of
from sarahlab.userjit.guard import Guard
from sarahlab.userjit.kinds import matches
from sarahlab.userjit.measuring import hand_over
from sarahlab.userjit.obstacles import CannotGoOn
from sarahlab.userjit.routing import Router

SHOWN, SEEDS, AT_ONCE = [], range(6), 25
STATE = (
    "i, x, y, big, mixed, flag, u, v, counts, mask, A, S, floats, ints, vectors, list(recent), len(table), len(seen)"
)


class Show:
    """Compiled code calls it as it calls NumPy."""

    __slots__ = ()

    def __call__(self, *values):
        SHOWN.append(copy.deepcopy(values))
        return 0

    def __reduce__(self):
        return "show"


show = Show()


def plainly(form):
    """With a variable in each hole."""
    turns = defaultdict(itertools.count)

    def fill(kind):
        return "x += 1" if kind == "statement" else VARIABLES[kind][next(turns[kind]) % 2 % len(VARIABLES[kind])]

    return filled(form, fill)


def case_of(number, kind, form):
    code = plainly(form)
    for name in "abcnz":
        code = ast.unparse(_Renaming(name, f"{name}{number}").visit(ast.parse(code)))
    return [
        f"if case == {number}:",
        *(f"    {line}" for line in (code if kind == "statement" else f"show({code})").split("\n")),
    ]


class _Renaming(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit_Name(self, node):
        return ast.Name(self.new, node.ctx) if node.id == self.old else node

    def visit_arg(self, node):
        return ast.arg(self.new) if node.arg == self.old else node


EVERY_FORM = [(kind, form) for kind, forms in FORMS.items() for form in forms]
GROUPS = [EVERY_FORM[start : start + AT_ONCE] for start in range(0, len(EVERY_FORM), AT_ONCE)]


def method_for(group):
    body = [line for number, each in enumerate(group) for line in case_of(number, *each)]
    body += [f"show({STATE})"] if any(kind == "statement" for kind, _ in group) else []
    return algorithm(rule="top", case=0)(loaded(method_of(body, settings=", case: int"), show=show))


@pytest.fixture(autouse=True)
def showing(monkeypatch):
    monkeypatch.setattr(allowed, "BY_PYTHON", [*allowed.BY_PYTHON, show])


def shown_by(method, case, seed, code):
    SHOWN.clear()
    settings = resolve(PROBLEM, method, {"case": case, "passes": 99})
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        result = run(PROBLEM, method, settings, seed, np.inf, 0.0, code=code).result
    return [*SHOWN, (result.w, result.grad_evals, result.iterations, result.function_evals)]


def assert_same(found, expected, form):
    if isinstance(expected, list | tuple):
        assert len(found) == len(expected), form
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, form)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12, err_msg=form)
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape), form
    elif isinstance(found, float):
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-12, nan_ok=True), form
    else:
        assert (found, isinstance(found, bool)) == (expected, isinstance(expected, bool | np.bool_)), form


@pytest.mark.long
@pytest.mark.parametrize("number", range(len(GROUPS)))
def test_each_form_gives_what_it_gives_in_python(number):
    method = method_for(GROUPS[number])
    code = MachineCode(method.function, PROBLEM, {"rule": "top", "case": 0})
    for case, (_, form) in enumerate(GROUPS[number]):
        compared = 0
        for seed in SEEDS:
            try:
                found = shown_by(method, case, seed, code)
            except CannotGoOn:
                continue
            assert_same(found, shown_by(method, case, seed, None), form)
            compared += 1
        assert compared, f"{form} gives up on every seed"


class Typed(Exception):
    """Enough is known of a function, so it need not be turned into machine code."""


def entries_used_by(state):
    for block in state.func_ir.blocks.values():
        yield from (expression.attr for expression in block.find_exprs("getattr"))
        # Only the variables' types tell a constant operand from another.
        for expression in (*block.find_exprs("static_getitem"), *block.find_exprs("binop")):
            kinds = [state.typemap[each.name] for each in expression.list_vars()]
            function = expression.fn if expression.op == "binop" else allowed.operator.getitem
            yield from patterns_met(allowed.OPERATORS, function, kinds)
    for statement, typed in state.calltypes.items():
        operation = getattr(statement, "op", "setitem" if not isinstance(statement, ir.DelItem) else "delitem")
        if operation in ("binop", "unary", "inplace_binop"):
            yield from patterns_met(allowed.OPERATORS, statement.fn, typed.args)
        elif operation.endswith("item") and typed:
            function = getattr(allowed.operator, operation.removeprefix("static_"))
            yield from patterns_met(allowed.OPERATORS, function, typed.args[:2])
        elif operation == "call" and isinstance(function := state.typemap[statement.func.name], CallType):
            route = route_of(function.call, tuple(state.typemap[each.name] for each in statement.args))
            yield ("python", function.call.callee) if route.is_by_python else route.native
        elif operation == "call":
            yield from patterns_met(allowed.BY_NUMBA, getattr(function, "typing_key", None), typed.args)


def patterns_met(table, function, kinds):
    function = next((key for key in table if key is function), None)
    return [(function, pattern) for pattern in table.get(function, ()) if matches(pattern, kinds)]


@pytest.mark.long
def test_every_entry_of_the_list_is_among_the_forms(monkeypatch):
    used, rewrite = set(), Router.rewrite

    class Watching(Router):
        def __init__(self, state, is_a_loss):
            super().__init__(state, is_a_loss)
            self.state = state

        def rewrite(self):
            used.update(entries_used_by(self.state))
            rewrite(self)
            used.update(entries_used_by(self.state))
            if self.state.func_id.func_name.startswith("method"):
                raise Typed

    monkeypatch.setattr(compiler, "Router", Watching)
    for group in GROUPS:
        with pytest.raises(Exception, match="numba fails on it"):
            MachineCode(method_for(group).function, PROBLEM, {"rule": "top", "case": 0})

    tables = (*allowed.OPERATORS.items(), *allowed.BY_NUMBA.items())
    entries = [(function, pattern) for function, patterns in tables for pattern in patterns]
    entries += [*allowed.ATTRIBUTES, *allowed.METHODS_BY_NUMBA]
    entries += [
        ("python", callee)
        for callee in allowed.BY_PYTHON
        if not isinstance(callee, np.ufunc) or callee not in allowed.BY_NUMBA
    ]
    entries += [native for callee, natives in NATIVES.items() for native in natives if callee is not native.function]
    entries = [each for each in dict.fromkeys(entries) if each not in NATIVES[exp_in_a_loss]]
    unused = [getattr(each, "function", each) for each in entries if each not in used]
    # No user writes these two. They stand for oracle.measure, which test_own_quantities.py compares with Python.
    unused = [each for each in unused if each not in (("python", hand_over), receiver_of_a_measure)]
    assert not unused, "\n".join(map(str, unused))


@pytest.mark.long
def test_the_random_methods_find_faults_once_the_guard_is_taken_away(monkeypatch):
    monkeypatch.setattr(Guard, "objection", lambda self, statement: "")
    monkeypatch.setattr(Router, "_operator", lambda self, assignment, function, operands: [assignment])
    assert any(verdict(seed) == "different" for seed in range(100))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 16))])
def test_a_random_method_gives_what_it_gives_in_python(seed):
    assert verdict(seed) != "different", source_of(seed)
