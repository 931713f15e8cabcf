"""Why numba refused a user's code, in one line: the place, the construct, and a way to write it that compiles."""

import linecache
import re
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import CodeType

from sarahlab.core.errors import first_line

ANCHOR = str(Path(__file__).with_name("__init__.py"))  # a kernel's code is moved to the first line of this file

# The first pattern that is found in the cause, or else in the user's line, gives the remedy.
_REMEDIES = {
    r"[Uu]nify.*numba.cpython.builtins": "Write np.sum(vectors, axis=0) in place of sum(vectors)",
    r"Variable '\w+' is not defined": "Give that variable a value of its type before the loop",
    r"Unknown attribute '\w+' of type Module\(<module 'math'": "Build it from exp, log, sqrt, gamma or a loop",
    r"[Uu]nify|no i[a-z]+\((Literal|int|float)[^,]*, array": (
        "Give the variable one type throughout, as by starting it at np.zeros(d) or 0.0"
    ),
    r"NoneType|\bnone\b|OptionalType": "Start the variable at a vector or a number in place of None, with a flag",
    r"Cannot infer the type|imprecise|list\(undefined\)": "Start the list with one element, or fill np.zeros((k, d))",
    r"readonly array": "Work on a .copy() of that array, as oracle.w and the rows are read-only",
    r"keepdims": "Leave out keepdims, and index the result with [:, None]",
    r"\baxis\b": "Only sum, mean, argmin and argmax take an axis; loop over the rows for any other",
    r"einsum|tensordot": "Write the product with @, np.outer or a loop",
    r"\b(pd|pandas|torch|sklearn|scipy|sp|jax)\b": "Only NumPy and math compile; write this with their functions",
    r"\bdict\b|Dict|DICT|BUILD_MAP|MAP_ADD": "Keep the values in variables, or in an array",
    r"\bdeque\b|\bitertools\b": "Use range, and an array with an index that wraps around",
    r"yield|generator expr|genexpr": "Write a for loop, or a list in [ ], in place of the generator",
    r"\bclass\b|Untyped global|Cannot determine Numba type": "Use plain functions, and keep their state in arrays",
    r"print|format|FORMAT": "Print plain numbers, or use oracle.log",
    r"[(,] ?\*\*?\w|CALL_FUNCTION_EX": "Write out each argument, without * and **",
    r"rng\.|Generator": "Draw with rng.random, integers, normal, permutation or choice, and build the rest from those",
    r"np\.(stack|vstack|hstack|concatenate|column_stack)": "Give it a tuple, or use np.array on a list of vectors",
    r"\bdot\b|matmul|@": "Make both operands arrays of floats, as by 1.0 * x",
    r"getitem|setitem": "Index with integers, slices or one array, or write a loop",
}
_USUAL_REMEDY = "Write this line as a loop over single numbers, or with simpler NumPy calls"


def place(code: CodeType, line: int | None = None) -> str:
    return f"{Path(code.co_filename).name}, line {line or code.co_firstlineno}"


def refusal(code: CodeType, line: int | None, cause: str) -> str:
    """With the user's line, if its file can be read."""
    text = _line_of(code, line)
    return f"{place(code, line)}{f', at `{text}`' if text else ''}: {cause}"


def explanation(error: Exception, sources: Sequence[CodeType]) -> str:
    """numba nests its messages. The innermost cause stands above the first of the user's lines that it names."""
    message = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    named = [(found.start(), _own(found[1], int(found[2]), sources)) for found in _PLACE.finditer(message)]
    start, own = next(((start, own) for start, own in named if own), (len(message), _being_compiled(error, sources)))
    cause = re.split(r"Failed in nopython mode pipeline.*", message[:start])[-1]
    lines = [line.strip() for line in cause.splitlines() if line.strip()]
    reason = lines[0] if lines and str(error) else f"numba fails on it with {first_line(error)}"
    if ours := re.search(r"TypingError: (.*)\s+raised from .*sarahlab.(?:userjit|solvers)", cause):
        reason = ours[1]
    elif reason.startswith("No implementation of function") and len(lines) > 1:
        reason = f"numba has no {lines[1].removeprefix('>>> ')}"
    reason = re.sub(r"sarahlab_|<iv=None>", "", re.sub(r"sarahlab\.CompiledOracle\d*", "Oracle", reason))[:200]
    code, line = own or (sources[0], None)
    has_a_remedy = "; " in reason and "numba" not in reason  # our own objections come with theirs
    return refusal(code, line, reason if has_a_remedy else f"{reason.rstrip('.:')}. {_remedy(reason, code, line)}")


_PLACE = re.compile(r'File "([^"]+)", line (\d+)')


def _own(file: str, line: int, sources: Sequence[CodeType]) -> tuple[CodeType, int] | None:
    if re.search(r"userjit.__init__\.py$", file):
        return sources[0], line - 1 + sources[0].co_firstlineno
    return next(((code, line) for code in sources if Path(code.co_filename).name == Path(file).name), None)


def _being_compiled(error: Exception, sources: Sequence[CodeType]) -> tuple[CodeType, int] | None:
    """Where the message names no place, the innermost part of numba that was at work may know it."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        for value in frame.f_locals.values():
            at = getattr(value, "loc", None) if type(value).__module__.startswith("numba.") else None
            if isinstance(getattr(at, "line", None), int) and at and (own := _own(at.filename, at.line, sources)):
                return own
    return None


def _line_of(code: CodeType, line: int | None) -> str:
    text = linecache.getline(code.co_filename, line).strip() if line else ""
    return text if len(text) <= 100 else f"{text[:97]}..."


def _remedy(reason: str, code: CodeType, line: int | None) -> str:
    texts = (reason, _line_of(code, line))
    found = (remedy for text in texts for pattern, remedy in _REMEDIES.items() if re.search(pattern, text))
    return next(found, _USUAL_REMEDY)
