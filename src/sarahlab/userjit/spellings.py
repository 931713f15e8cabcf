"""A numba pass that rewrites usual calls which numba does not take into equal ones that it does."""

from contextlib import suppress
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions

from sarahlab.userjit import numpy_extras


class _Rewriting(FunctionPass):  # type: ignore[misc]
    def __init__(self) -> None:  # numba declares it abstract
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        assignments = [each for block in blocks.values() for each in block.find_insts(ir.Assign)]
        by_name = {each.target.name: each for each in assignments}
        for call in (each.value for each in assignments if getattr(each.value, "op", None) == "call"):
            with suppress(KeyError):
                _rewrite(call, by_name[call.func.name], by_name)
        state.func_ir._definitions = build_definitions(blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class UsualSpellings(_Rewriting):
    """It must come before numba turns ``np.array([... for ...])`` into a loop that fills in numbers."""

    _name = "sarahlab_usual_spellings"


@register_pass(mutates_CFG=False, analysis_only=False)
class UsualSpellingsOfInnerFunctions(_Rewriting):
    """The same, once they have been inlined."""

    _name = "sarahlab_usual_spellings_of_inner_functions"


def _rewrite(call: Any, definition: Any, by_name: dict[str, Any]) -> None:
    callee, keywords = definition.value, dict(call.kws)
    if isinstance(callee, ir.Global | ir.FreeVar):
        function = callee.value
    elif getattr(callee, "op", None) != "getattr":
        return
    elif isinstance(owner := by_name[callee.value.name].value, ir.Global | ir.FreeVar):
        function = getattr(owner.value, callee.attr, None)
    else:
        if callee.attr == "mean" and (call.args or keywords):
            callee.attr = numpy_extras.MEAN
        elif callee.attr == "integers" and len(call.args) == 1 and keywords.keys() <= {"size"}:
            callee.attr = numpy_extras.INTEGERS
        return
    if function is enumerate and keywords.keys() == {"start"}:
        call.args, call.kws = [*call.args, keywords["start"]], []
    elif function is np.array:
        definition.value = ir.Global("array", numpy_extras.array, callee.loc)
