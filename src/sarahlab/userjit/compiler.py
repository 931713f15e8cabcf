"""A numba pipeline whose functions free their arrays when an exception passes through them.

numba leaks them. A budget ends a compiled algorithm by an exception, so a sweep would leak a table of gradients a run.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import callconv, compiler, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes, IRProcessing

from sarahlab.kernels.jit import ALLOCATING_OPTIONS, Kernel
from sarahlab.userjit.elementwise import is_plain, lower_plain
from sarahlab.userjit.intrinsics import borrowed, call_python, iterator_over, read_only
from sarahlab.userjit.recycling import recycle_arrays
from sarahlab.userjit.spellings import UsualSpellings, UsualSpellingsOfInnerFunctions
from sarahlab.userjit.unsafe_arithmetic import CheckedInPlace, SameMeaning
from sarahlab.userjit.unset_variables import CheckedReads

_RECYCLING_MODULES = ("sarahlab.userjit.functions", __name__)  # of users' jitted functions, and of the trial


class _FreeingLower(lowering.Lower):  # type: ignore[misc]
    _disable_sroa_like_opt = True  # so that every variable has a slot, which is null while it is not live

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        usual = partial(super().lower_expr, kind, expression)
        if expression.op == "arrayexpr" and is_plain(self, expression.expr):
            return lower_plain(self, expression, otherwise=usual)
        return usual()

    def post_lower(self) -> None:
        for block in self.function.blocks:
            if isinstance(end := block.terminator, ir.Ret) and not _is_success(end.return_value):
                self.builder.position_before(end)
                for name, slot in self.varmap.items():
                    self.decref(self.typeof(name), self.builder.load(slot))
        super().post_lower()
        if self.fndesc.modname in _RECYCLING_MODULES:
            recycle_arrays(self.library)


def _is_success(code: Any) -> bool:
    return code is callconv.RETCODE_OK or code is callconv.RETCODE_NONE


@register_pass(mutates_CFG=True, analysis_only=False)
class _FreeingLowering(NativeLowering):  # type: ignore[misc]
    _name = "sarahlab_freeing_lowering"
    lowering_class = _FreeingLower


class FreeingCompiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [(_FreeingLowering if step is NativeLowering else step, text) for step, text in manager.passes]
        manager.add_pass_after(UsualSpellings, IRProcessing)
        for step in (CheckedReads, CheckedInPlace, UsualSpellingsOfInnerFunctions):  # they run in the reverse order
            manager.add_pass_after(step, InlineClosureLikes)
        manager.add_pass_after(SameMeaning, NopythonTypeInference)
        manager.finalize()
        return [manager]


def tested_options() -> dict[str, Any]:
    """numba's options for this pipeline. It raises unless a function that needs all our extensions comes out right."""
    options = ALLOCATING_OPTIONS | {"pipeline_class": FreeingCompiler}
    calls: list[tuple[int, int]] = []

    def note(request: int, argument: int) -> None:
        calls.append((request, argument))

    found = Kernel(_use_every_extension, options)(np.ones(9), id(note))
    if calls != [(1, 2)] or found.tolist() != [4.0] * 9:
        raise ArithmeticError("a trial came out wrong")
    return {"pipeline_class": FreeingCompiler}


def _count_down(_: Any, left: Any) -> int:
    left[0] -= 1
    return left[0]


_counting_down = iterator_over(_count_down)


def _use_every_extension(x: Any, callback: int) -> Any:
    total = 2.0 * read_only(borrowed(x)) + x
    for number in _counting_down(0, np.full(1, 2)):
        call_python(callback, number, 2)
        total += x
    return total
