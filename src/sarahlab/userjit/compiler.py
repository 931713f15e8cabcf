"""numba's pipeline for a user's function, with the passes that hold it to the list."""

import operator
from types import FunctionType
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.errors import ConstantInferenceError, TypingError
from numba.core.ir_utils import build_definitions, replace_vars_stmt
from numba.core.typed_passes import NopythonTypeInference, type_inference_stage
from numba.core.untyped_passes import InlineClosureLikes

from sarahlab.userjit.calls import Call
from sarahlab.userjit.guard import Guard, changes_of_a_deque_in_its_loop, operands_of
from sarahlab.userjit.intrinsics import as_uniform, not_none
from sarahlab.userjit.kinds import described, is_a
from sarahlab.userjit.lowering import TrustingCompiler
from sarahlab.userjit.mends import mended_numba
from sarahlab.userjit.mixed_numbers import Rules, obstacles_among
from sarahlab.userjit.naming import assigned, constant, name_calls, operation_of
from sarahlab.userjit.obstacles import FINDINGS, Findings, Obstacle
from sarahlab.userjit.routing import Router
from sarahlab.userjit.unset_variables import CheckedReads


def _findings_of(state: Any) -> Findings:
    findings: Findings = state.func_id.func.__globals__[FINDINGS]
    return findings


def _statements_of(state: Any) -> list[Any]:
    return [statement for block in state.func_ir.blocks.values() for statement in block.body]


def _refuse(state: Any, obstacles: list[Obstacle]) -> None:
    """A helper is typed anew whenever the types of its arguments grow, and only its last obstacles count."""
    _findings_of(state).typed[state.func_id.func_qualname] = obstacles
    if obstacles:
        raise TypingError(obstacles[0].cause)


@register_pass(mutates_CFG=True, analysis_only=False)
class _InlineInnerFunctions(InlineClosureLikes):  # type: ignore[misc]
    _name = "sarahlab_inline_inner_functions"

    def run_pass(self, state: Any) -> bool:
        findings = _findings_of(state)
        cause = "the defaults of an inner function must be constants"  # numba would read them at each call
        varying = [each for each in _inner_functions_of(state) if not _is_constant(each.value.defaults, state)]
        _refuse(state, [findings.at(each.loc, cause) for each in varying])

        super().run_pass(state)

        # Those that are left are passed on. numba would freeze the variables that they share with this function.
        for assignment in _inner_functions_of(state):
            made = assignment.value
            if made.closure is None and made.defaults is None:
                value = findings.jit(FunctionType(made.code, state.func_id.func.__globals__))
            else:
                value = Call(None, f"passing on the inner function {made.code.co_name}")
            assignment.value = constant(value, assignment.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _inner_functions_of(state: Any) -> list[Any]:
    return [statement for statement in _statements_of(state) if operation_of(statement) == "make_function"]


def _is_constant(variable: Any, state: Any) -> bool:
    if variable is None:
        return True
    try:
        state.func_ir.infer_constant(variable)
    except ConstantInferenceError:
        return False
    return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeAndCheck(NopythonTypeInference):  # type: ignore[misc]
    _name = "sarahlab_type_and_check"

    def run_pass(self, state: Any) -> bool:
        findings = _findings_of(state)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        name_calls(state.func_ir, findings)
        while True:
            state.func_ir._definitions = build_definitions(state.func_ir.blocks)
            arguments = (state.typingctx, state.targetctx, state.func_ir, state.args, None)
            typed = type_inference_stage(*arguments, raise_errors=False)
            if not _convert_operands(state, typed.typemap):
                break
        guard = Guard(typed.typemap)
        objections = [(statement.loc, guard.objection(statement)) for statement in _statements_of(state)]
        objections += changes_of_a_deque_in_its_loop(state.func_ir.blocks, typed.typemap)
        _refuse(state, [findings.at(place, objection) for place, objection in objections if objection])

        super().run_pass(state)
        rules = Rules(state.func_id.func_qualname, state.typemap, findings)
        findings.rules += [rule for statement in _statements_of(state) for rule in rules.of(statement)]
        if state.func_id.func_qualname == findings.root:  # its helpers have all been typed
            _refuse(state, [*findings.untyped, *obstacles_among(findings.rules)])
        Router(state, findings.is_a_loss).rewrite()
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _convert_operands(state: Any, kinds: dict[str, Any]) -> bool:
    """Those that numba cannot compute with as they are. Returns whether there was one."""
    has_changed = False
    for block in state.func_ir.blocks.values():
        body = []
        for statement in block.body:
            for variable in set(operands_of(statement)):
                if conversion := _conversion_of(kinds.get(variable.name, types.unknown), statement, kinds):
                    place, has_changed = statement.loc, True
                    function = assigned(block.scope, constant(Call(conversion, "a conversion"), place), place)
                    converted = assigned(block.scope, ir.Expr.call(function.target, [variable], (), place), place)
                    body += [function, converted]
                    replace_vars_stmt(statement, {variable.name: converted.target})
            body.append(statement)
        block.body = body
    return has_changed


def _conversion_of(kind: Any, statement: Any, kinds: dict[str, Any]) -> Any:
    if is_a(kind, "optional") and not _takes_none(statement, kinds):
        return not_none
    if is_a(kind, "sequence|text") and operation_of(statement) == "unary" and statement.value.fn is operator.not_:
        return bool
    if is_a(kind, "tuple") and not is_a(kind, "uniform") and operation_of(statement) == "getiter":
        return as_uniform if len(set(map(described, kind))) == 1 else None  # as of oracle.w and a copy of it
    return None


def _takes_none(statement: Any, kinds: dict[str, Any]) -> bool:
    if not isinstance(statement, ir.Assign):
        return isinstance(statement, ir.Return)
    value = statement.value
    if operation_of(statement) == "call":
        function = kinds.get(value.func.name)
        return isinstance(function, types.Dispatcher) or getattr(function, "call", None) == Call(
            not_none, "a conversion"
        )
    is_a_test = operation_of(statement) == "binop" and value.fn in (operator.is_, operator.is_not)
    return isinstance(value, ir.Var) or is_a_test or value.op in ("phi", "cast", "build_tuple")


class CheckingCompiler(TrustingCompiler):
    def compile_extra(self, function: FunctionType) -> Any:
        with mended_numba():
            return super().compile_extra(function)

    def replacements(self) -> dict[type, list[type]]:
        ours: dict[type, list[type]] = {
            InlineClosureLikes: [_InlineInnerFunctions, CheckedReads],
            NopythonTypeInference: [_TypeAndCheck],
        }
        return super().replacements() | ours
