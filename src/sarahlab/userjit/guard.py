"""Check a function's typed code against the list. Some of its variables may have no type, if typing failed."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from types import CodeType
from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.utils import OPERATORS_TO_BUILTINS

from sarahlab.userjit import allowed
from sarahlab.userjit.calls import CallType, route_of
from sarahlab.userjit.kinds import WIDENING, conversions, described, is_a, matches, members_of, words_of
from sarahlab.userjit.naming import operation_of

_CONTROL = (ir.Jump, ir.Del, ir.PopBlock, ir.StaticRaise, ir.DynamicRaise)
_PLUMBING = ("iternext", "pair_first", "pair_second", "null", "undef", "build_tuple")
_NO_VALUES = (
    types.Module,
    types.Dispatcher,
    types.BoundFunction,
    types.Phantom,
    types.Pair,
    types.ExceptionClass,
    types.UndefVar,
)
_SYMBOLS = dict(OPERATORS_TO_BUILTINS)
_SYMBOLS |= {operator.getitem: "indexing", operator.setitem: "an assignment to an item", operator.delitem: "del"}
_READ_ONLY = "this array may be read-only, as oracle.w and a global array are; change a .copy() of it"


def operands_of(statement: Any) -> list[Any]:
    """The variables that it reads."""
    if not isinstance(statement, ir.Assign):
        return list(statement.list_vars())
    if isinstance(statement.value, ir.Var):
        return [statement.value]
    if operation_of(statement) == "phi":
        return [value for value in statement.value.incoming_values if isinstance(value, ir.Var)]
    return list(statement.value.list_vars()) if isinstance(statement.value, ir.Expr) else []


def index_of(access: Any) -> Any:
    """The variable that holds the index. The unpacking of a tuple has none."""
    return access.index if isinstance(access.index, ir.Var) else access.index_var


def changes_of_a_deque_in_its_loop(blocks: Any, kinds: Mapping[str, Any]) -> Iterator[tuple[Any, str]]:
    """Python raises an error there. Any deque of the same type may be the same one."""
    deques = {kind.name for kind in kinds.values() if is_a(kind, "deque")}

    def deques_in(variables: Sequence[Any]) -> set[str]:
        return {name for name in deques for each in variables if name in str(kinds.get(each.name))}

    for loop in compute_cfg_from_blocks(blocks).loops().values():
        in_use = deques_in([step.value for step in blocks[loop.header].find_exprs("iternext")])
        for call in (call for label in loop.body for call in blocks[label].find_exprs("call")):
            function = kinds.get(call.func.name)
            removes = isinstance(function, CallType) and function.call.callee in (".pop", ".popleft", ".clear")
            if isinstance(function, types.BoundFunction):
                changed = deques_in([call.func])
            elif removes or isinstance(function, types.Dispatcher):
                changed = deques_in([*call.args, *dict(call.kws).values()])
            else:
                continue
            if in_use & changed:
                yield call.loc, "this may change a deque during a loop over it"


class Guard:
    """Its methods give what is wrong with a statement, or else nothing."""

    def __init__(self, kinds: Mapping[str, Any]) -> None:
        self._kinds = kinds

    def objection(self, statement: Any) -> str:
        if operation_of(statement) == "phi":
            return self._merging(statement)
        if not all(map(self._is_usable, operands_of(statement))):  # the cause lies before it
            return ""
        if isinstance(statement, ir.Assign):
            return self._assignment(statement)
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            return self._store(statement)
        if isinstance(statement, ir.DelItem):
            return self._operator(operator.delitem, [statement.target, statement.index])
        if isinstance(statement, ir.Branch):
            return self._operator(operator.not_, [statement.cond])
        if isinstance(statement, ir.Return):
            return "an iterator cannot be returned" if is_a(self._of(statement.value), "iterator") else ""
        return "" if isinstance(statement, _CONTROL) else "this statement is not on the list"

    def _of(self, variable: Any) -> Any:
        return self._kinds.get(variable.name, types.unknown)

    def _is_usable(self, variable: Any) -> bool:
        kind = self._of(variable)
        if isinstance(kind, CallType):
            return kind.call.callee is not None
        return bool(words_of(kind)) or isinstance(kind, _NO_VALUES)

    def _for(self, variables: Sequence[Any]) -> str:
        return " and ".join(described(self._of(variable)) for variable in variables) or "no arguments"

    def _assignment(self, assignment: Any) -> str:
        value, target = assignment.value, assignment.target
        if isinstance(value, ir.Var):
            return self._keeping(value, self._of(target))
        if isinstance(value, ir.Const) and isinstance(value.value, CodeType):  # of an inner function
            return ""
        if isinstance(value, ir.Yield):
            return "yield is not on the list"
        if isinstance(kind := self._of(target), CallType) and kind.call.callee is None:
            return kind.call.name and f"{kind.call.name} is not on the list"
        if isinstance(value, ir.Expr) and (objection := self._expression(value, kind)):
            return objection
        if self._is_usable(target):
            return ""
        if kind != types.unknown:
            return f"{described(kind)} is not on the list"
        # A helper names its own obstacles, and an empty list has no type if what is appended to it has none.
        operands = operands_of(assignment)
        if not operands or any(isinstance(self._of(each), types.Dispatcher | CallType) for each in operands):
            return ""
        return f"this is not on the list for {self._for(operands)}"

    def _merging(self, assignment: Any) -> str:
        typed = [value for value in operands_of(assignment) if words_of(self._of(value))]
        target = self._of(assignment.target)
        for value in typed:
            if target != types.unknown and conversions(self._of(value), target) - {WIDENING}:
                name = assignment.target.unversioned_name
                kinds = " or ".join(dict.fromkeys(described(self._of(value)) for value in typed))
                return f"{'a value' if name.startswith('$') else name} may be {kinds}, but must have one type"
        return ""

    def _keeping(self, value: Any, kind: Any) -> str:
        if kind != types.unknown and conversions(self._of(value), kind) - {WIDENING}:
            return f"{described(self._of(value))} cannot be kept in the place of {described(kind)}"
        return ""

    def _expression(self, expression: Any, result: Any) -> str:
        match expression.op:
            case "binop":
                return self._operator(expression.fn, [expression.lhs, expression.rhs])
            case "inplace_binop":
                return self._update(expression)
            case "unary":
                return self._operator(expression.fn, [expression.value])
            case "getitem" | "static_getitem" if index_of(expression) is None:
                return ""
            case "getitem" | "static_getitem":
                return self._operator(operator.getitem, [expression.value, index_of(expression)])
            case "getiter" | "exhaust_iter":
                is_iterable = is_a(self._of(expression.value), "iterable")
                return "" if is_iterable else f"a loop over {self._for([expression.value])} is not on the list"
            case "cast":
                return self._keeping(expression.value, result)
            case "build_list" | "build_set" if words_of(result):
                return max((self._keeping(item, result.dtype) for item in expression.items), default="")
            case "build_map" if is_a(result, "dict"):
                return max((self._storing(result, *item) for item in expression.items), default="")
            case "getattr":
                return self._attribute(expression.attr, self._of(expression.value))
            case "call":
                return self._call(expression)
        is_known = expression.op in (*_PLUMBING, "build_list", "build_set", "build_map")
        return "" if is_known else "this expression is not on the list"

    def _operator(self, function: Any, operands: Sequence[Any]) -> str:
        kinds = [self._of(operand) for operand in operands]
        if function is operator.setitem and is_a(kinds[0], "array") and not kinds[0].mutable:
            return _READ_ONLY
        is_listed = any(matches(pattern, kinds) for pattern in allowed.OPERATORS.get(function, ()))
        if is_listed and matches("list list", kinds):
            is_listed = kinds[0].dtype == kinds[1].dtype
        if is_listed and matches("dict|set int|text", kinds):
            is_listed = described(kinds[1]) == described(getattr(kinds[0], "key_type", types.int64))
        return "" if is_listed else f"{_SYMBOLS.get(function, 'this')} is not on the list for {self._for(operands)}"

    def _update(self, update: Any) -> str:
        target, operand = self._of(update.lhs), self._of(update.rhs)
        if objection := self._operator(update.immutable_fn, [update.lhs, update.rhs]):
            return objection
        if is_a(target, "array") and not target.mutable:
            return _READ_ONLY
        gives_floats = update.fn is operator.itruediv or is_a(operand, "float|floats")
        changes_type = is_a(target, "ints") and gives_floats
        changes_type |= is_a(target, "bools") and not is_a(operand, "bool|bools")
        if changes_type or (is_a(target, "list") and update.fn is not operator.iadd):
            return f"{_SYMBOLS[update.fn]} is not on the list for {self._for([update.lhs, update.rhs])}"
        return ""

    def _store(self, store: Any) -> str:
        if objection := self._operator(operator.setitem, [store.target, index_of(store)]):
            return objection
        target = self._of(store.target)
        return "" if is_a(target, "array") else self._storing(target, index_of(store), store.value)

    def _storing(self, container: Any, key: Any, value: Any) -> str:
        of_the_key = self._keeping(key, getattr(container, "key_type", types.int64))
        return of_the_key or self._keeping(value, members_of(container)[0])

    def _attribute(self, name: str, owner: Any) -> str:
        term = allowed.ATTRIBUTES.get(name) or allowed.METHODS_BY_NUMBA.get(name)
        is_a_field = isinstance(owner, types.BaseNamedTuple) and name in owner.fields
        return "" if is_a_field or (term and is_a(owner, term)) else f".{name} of {described(owner)} is not on the list"

    def _call(self, call: Any) -> str:
        function = self._of(call.func)
        if isinstance(function, types.BoundFunction):
            argument, container = call.args[-1], function.this
            if is_a(container, "dict"):  # in a comprehension
                return self._storing(container, *call.args)
            if function.typing_key == "list.extend":
                is_alike = is_a(self._of(argument), "list") and self._of(argument).dtype == container.dtype
                return "" if is_alike else f".extend is not on the list for {self._for(call.args)}"
            return self._keeping(argument, container.dtype)
        if isinstance(function, types.Dispatcher | types.ExceptionClass):
            return ""
        if not isinstance(function, CallType):
            return f"{described(function)} cannot be called"
        kinds = tuple(map(self._of, call.args))
        if not call.kws and call.vararg is None:
            if route_of(function.call, kinds):
                return ""
            writable = tuple(kind.copy(readonly=False) if is_a(kind, "array") else kind for kind in kinds)
            if route_of(function.call, writable):
                return _READ_ONLY
        return f"{function.call.name} is not on the list for {self._for(call.args)}"
