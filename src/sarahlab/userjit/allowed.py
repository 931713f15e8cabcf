"""The list of what may be compiled. Anything else runs in Python.

Each entry means what it means in Python, or else raises an error, and the tests compare each with Python. A call is
made in the first of three ways that takes its arguments:

1. by numba, for the patterns in ``BY_NUMBA``;
2. by one of our own loops in ``natives/``, which name the patterns that they take;
3. by NumPy or Python itself, for a call in ``BY_PYTHON``. That costs a few microseconds, and takes any arguments.

The patterns are in the words of ``kinds.py``. A name with a dot in front is a method.
"""

import ast
import math
import operator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.special


def _members(owner: object, names: str) -> list[Any]:
    return [getattr(owner, name) for name in names.split()]


def _methods(names: str) -> list[str]:
    return [f".{name}" for name in names.split()]


STATEMENTS = _members(ast, "Assign AugAssign AnnAssign Delete Expr If For While Break Continue Pass Return Raise")
STATEMENTS += _members(ast, "Assert FunctionDef Nonlocal")
EXPRESSIONS = _members(ast, "Constant Name Attribute Subscript Slice Call BinOp UnaryOp BoolOp Compare IfExp NamedExpr")
EXPRESSIONS += _members(ast, "Tuple List Dict Set ListComp DictComp Lambda Starred")

_ARITHMETIC = ("numeric operand", "operand numeric")  # NumPy's sum of two truth values is not Python's
_COMPARISON = ("operand operand",)
_EQUALITY = (*_COMPARISON, "text text", "tuple+of_int tuple+of_int")
OPERATORS: dict[Any, tuple[str, ...]] = {
    operator.add: (*_ARITHMETIC, "list list", "tuple tuple"),
    operator.mul: (*_ARITHMETIC, "list int", "int list"),
    **dict.fromkeys(_members(operator, "sub truediv floordiv mod"), _ARITHMETIC),
    operator.pow: ("real real", "floats|float numeric", "numeric floats|float", "ints natural"),
    **dict.fromkeys(_members(operator, "and_ or_ xor"), ("whole whole",)),
    **dict.fromkeys(_members(operator, "lshift rshift"), ("int int",)),
    **dict.fromkeys(_members(operator, "lt le gt ge"), _COMPARISON),
    **dict.fromkeys(_members(operator, "eq ne"), _EQUALITY),
    **dict.fromkeys(_members(operator, "is_ is_not"), ("optional|operand|sequence|text|none none",)),
    operator.contains: (
        "uniform+of_number number",
        "uniform+of_text|dict text",
        "range|set|dict int",
    ),
    **dict.fromkeys(_members(operator, "neg pos"), ("numeric",)),
    operator.invert: ("int|ints|bools",),
    operator.not_: ("number|sequence|text",),
    operator.getitem: ("array basic|array|tuple", "list|tuple int|slice", "deque int", "dict int|text", "record name"),
    operator.setitem: ("writable basic|array|tuple", "list|deque int", "dict int|text"),
    operator.delitem: ("list int",),
}

ATTRIBUTES = {
    **dict.fromkeys(("size", "shape", "ndim", "T", "dtype"), "array"),
    **dict.fromkeys(("n", "d", "w", "rng", "l2"), "oracle"),
}

# Where one of these gives no finite number, Python's raises an error.
MATH = _members(math, "sqrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh")
MATH += _members(math, "erf erfc gamma lgamma fabs")
MATH_OF_TWO = _members(math, "pow hypot atan2 copysign")
_OF_FLOATS = _members(np, "sqrt cbrt exp exp2 expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh")
_OF_FLOATS += _members(np, "tanh arcsinh fabs isnan isinf isfinite")

BY_NUMBA: dict[Any, tuple[str, ...]] = {
    len: ("sized",),
    range: ("int", "int int", "int int int"),
    slice: ("int|none int|none", "int|none int|none int|none"),
    enumerate: ("iterable", "iterable int"),
    zip: ("iterable iterable", "iterable iterable iterable", "iterable iterable iterable iterable"),
    bool: ("number|sequence|text",),
    int: ("int|bool",),
    float: ("number",),
    abs: ("float",),
    set: ("",),
    **dict.fromkeys([*MATH, math.isnan, math.isinf, math.isfinite], ("real",)),
    **dict.fromkeys(MATH_OF_TWO, ("real real",)),
    **dict.fromkeys(_OF_FLOATS, ("numeric",)),
    **dict.fromkeys(_members(np, "abs sign square negative"), ("numeric",)),
    **dict.fromkeys(_members(np, "floor ceil trunc rint reciprocal"), ("float|floats",)),
    **dict.fromkeys(_members(np, "maximum minimum add subtract multiply divide"), ("numeric numeric",)),
    **dict.fromkeys(_members(np, "hypot logaddexp"), ("numeric numeric",)),
    np.power: ("float|floats numeric",),
    **dict.fromkeys(_members(np, "logical_and logical_or"), ("bool|bools bool|bools",)),
    np.logical_not: ("bool|bools",),
}
# numba learns what an empty container holds from these, so they stay its methods.
METHODS_BY_NUMBA = {"append": "list|deque", "extend": "list", "add": "set", "__setitem__": "dict"}

BY_PYTHON: list[Any] = [
    *(min, max, sum, any, all, round, pow, float, print, ".format", ".index", ".count"),
    *_members(math, "log gcd isqrt comb factorial isclose prod fsum"),
    *(function for function in BY_NUMBA if isinstance(function, np.ufunc)),
    *_members(np, "array asarray ascontiguousarray copy zeros ones empty full eye identity arange linspace logspace"),
    *_members(np, "zeros_like ones_like empty_like full_like diag tril triu fill_diagonal copyto"),
    *_members(np, "reshape ravel transpose expand_dims flip roll tile repeat take delete append insert"),
    *_members(np, "concatenate stack vstack hstack column_stack where nonzero flatnonzero count_nonzero"),
    *_members(np, "sum prod mean average var std median quantile percentile min max amin amax argmin argmax any all"),
    *_members(np, "cumsum cumprod diff sort argsort partition argpartition searchsorted unique bincount isin"),
    *_members(np, "clip round around mod floor_divide fmax fmin copysign nan_to_num isclose allclose array_equal"),
    *_members(np, "squeeze atleast_2d argwhere setdiff1d interp heaviside arctan2 logical_xor ptp cov"),
    *_members(np, "dot vdot inner outer matmul einsum tensordot kron trace float64 int64"),
    *(operator.matmul, operator.getitem, operator.setitem, np.add.at),
    *_members(np.linalg, "norm solve inv pinv lstsq cholesky qr svd eigh eigvalsh det slogdet matrix_power"),
    *_members(np.linalg, "cond matrix_rank"),
    *_members(scipy.linalg, "solve_triangular cho_solve"),
    *_members(scipy.special, "expit logsumexp softmax"),
    *_methods("sum prod mean var std min max argmin argmax any all cumsum dot clip round trace nonzero take repeat"),
    *_methods("copy astype reshape ravel flatten transpose fill sort argsort item"),
    *_methods("random integers uniform normal standard_normal choice permutation shuffle"),
    *_methods("binomial geometric exponential poisson laplace gamma beta dirichlet multinomial"),
]

DTYPES = {float: "float64", np.float64: "float64", int: "int64", np.int64: "int64", bool: "bool_", np.bool_: "bool_"}
