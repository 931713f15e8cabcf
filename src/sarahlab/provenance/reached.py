"""The part of a user's files that a definition reaches, found without running them.

A run keeps that part and no more, since the rest may hold anything, such as a password. Names are matched across all
the files, so a namesake in another file is kept too.
"""

import ast
import copy
import symtable
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

from sarahlab.provenance.digests import digest, parse, source_digest
from sarahlab.provenance.imports import SCRIPT
from sarahlab.provenance.unread_text import blank_unread_text

_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_BLOCKS = ("body", "orelse", "finalbody", "handlers")
_NEW_GENERATORS = {"default_rng", "Generator", "RandomState", "Random", "SeedSequence", "PCG64"}
_GLOBAL_GENERATOR = "<generator>"  # it is wanted as a variable is, by any code that draws from it
_NUMERICAL = ("numpy.", "scipy.", "random.")  # whose functions may fill their first argument


def reached_sources(names: Iterable[str], files: Mapping[Path, bytes]) -> dict[Path, bytes]:
    """Each file that is needed, with only those statements on which the names depend. Comments are left out.

    ``__main__`` among the names says that the code ran as a script.
    """
    return _reached_sources(frozenset(names), tuple(files.items()))


def reached_digest(names: Iterable[str], files: Mapping[Path, bytes]) -> str:
    return digest([source_digest(source) for source in reached_sources(names, files).values()])


@cache
def _reached_sources(names: frozenset[str], files: tuple[tuple[Path, bytes], ...]) -> dict[Path, bytes]:
    trees = {path: ast.Module(list(_statements_of(source, SCRIPT in names)), []) for path, source in files}
    reach = _Reach(set(names), trees)
    known = None
    while known != reach.wanted | reach.modules:
        known = reach.wanted | reach.modules
        kept = {path: reach.kept(tree.body) for path, tree in trees.items()}
        for path, body in kept.items():
            reach.add(_module_name(path), body)
    needed = [path for path in trees if _module_name(path) in reach.modules]
    packages = {folder / "__init__.py" for path in needed for folder in path.parents}
    pruned = {path: ast.Module(body, []) for path, body in kept.items() if path in needed or path in packages}
    blank_unread_text(list(pruned.values()))
    return {path: f"{ast.unparse(tree)}\n".encode() for path, tree in pruned.items()}


def _statements_of(source: bytes, is_a_script: bool) -> Iterator[ast.stmt]:
    """Those that run, with one name to an assignment where that means the same."""
    for statement in (parse(source) or ast.Module([], [])).body:
        match statement:
            case ast.If(test) if not is_a_script and ast.unparse(test) == f"__name__ == {SCRIPT!r}":
                yield from statement.orelse
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if _are_independent(targets, values):
                for target, value in zip(targets, values, strict=True):
                    yield ast.copy_location(ast.Assign([target], value), statement)
            case _:
                yield statement


def _are_independent(targets: list[ast.expr], values: list[ast.expr]) -> bool:
    """Unlike those of ``a, b = b, a``."""
    names = {target.id for target in targets if isinstance(target, ast.Name)}
    inner = [node for value in values for node in ast.walk(value)]
    is_entangled = any(isinstance(node, ast.Starred) or getattr(node, "id", None) in names for node in inner)
    return len(names) == len(targets) == len(values) and not is_entangled


def _module_name(path: Path) -> str:
    return path.parent.name if path.stem == "__init__" else path.stem


class _Reach:
    def __init__(self, wanted: set[str], trees: Mapping[Path, ast.Module]) -> None:
        self.wanted = wanted
        self.modules: set[str] = set()  # those of the files that are needed
        self._trees = {_module_name(path): tree for path, tree in trees.items()}
        nodes = [node for tree in trees.values() for node in ast.walk(tree)]
        self._imported = {_bound_by(node): node.name for node in nodes if isinstance(node, ast.alias)}
        self._functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
        self._origins = dict(origin for node in nodes for origin in _origins_in(node))
        assignments = [node for node in nodes if isinstance(node, ast.Assign | ast.AnnAssign)]
        self._generators = {name for node in assignments if _makes_a_generator(node) for name in _bound_in(node)}
        stored = (node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        self._defined = {*stored, *(node.name for node in nodes if isinstance(node, _DEFINITIONS))}

    def kept(self, body: list[ast.stmt]) -> list[ast.stmt]:
        return [pruned for statement in body if (pruned := self._pruned(statement))]

    def add(self, module: str, body: list[ast.stmt]) -> None:
        """Want all that these statements use."""
        if not body:
            return
        self.modules.add(module)
        tree = ast.Module(body, [])
        self.wanted |= set(_globals_in(symtable.symtable(ast.unparse(tree), "", "exec")))
        owners = set()
        for node in ast.walk(tree):
            match node:
                case ast.ImportFrom(module=origin, names=aliases):
                    self.wanted |= {alias.name for alias in aliases}
                    self.modules |= {*(origin or "").split("."), *(alias.name for alias in aliases)}
                case ast.Import(names=aliases):
                    self.modules |= {part for alias in aliases for part in alias.name.split(".")}
                case ast.Attribute(value=owner, attr=member) if self._module_in(owner):
                    self.wanted.add(member)
                    owners.add(owner)
                case ast.Call() if self._uses_the_global_generator(node):
                    self.wanted.add(_GLOBAL_GENERATOR)
        for node in ast.walk(tree):  # a module that is passed on may be asked for anything
            if isinstance(node, ast.Name) and node not in owners and (whole := self._module_in(node)):
                self.wanted |= {name for statement in self._trees[whole].body for name in _bound_in(statement)}

    def _module_in(self, node: ast.expr) -> str | None:
        """The one of the files that an expression names, if any."""
        if isinstance(node, ast.Name):
            last = self._imported.get(node.id, "").rpartition(".")[2]
            return next((name for name in (last, node.id) if name in self._trees and node.id in self._imported), None)
        return node.attr if isinstance(node, ast.Attribute) and node.attr in self._trees else None

    def _pruned(self, statement: ast.stmt) -> ast.stmt | None:
        pruned = copy.copy(statement)
        if isinstance(pruned, ast.Import | ast.ImportFrom):
            pruned.names = [alias for alias in pruned.names if self._needs(alias, pruned)]
            return pruned if pruned.names else None
        if isinstance(pruned, _DEFINITIONS) or not hasattr(pruned, "body"):
            return statement if self._changes_what_is_wanted(statement) else None
        blocks = {name: getattr(pruned, name) for name in _BLOCKS if getattr(pruned, name, None)}
        inner = {name: self.kept(block) for name, block in blocks.items()}
        header = [getattr(pruned, "target", None), *getattr(pruned, "items", ())]
        binds_one = any(self.wanted.intersection(_bound_in(part)) for part in header if part)
        if not binds_one and not any(inner.values()):
            return None
        for name, block in blocks.items():
            if name == "handlers":  # a try needs them all
                setattr(pruned, name, [self._pruned(each) or _emptied(each) for each in block])
            else:
                setattr(pruned, name, inner[name] or [ast.Pass()])
        return pruned

    def _needs(self, alias: ast.alias, statement: ast.Import | ast.ImportFrom) -> bool:
        """A plain import of a file that is needed may be there for its effect."""
        is_for_its_effect = isinstance(statement, ast.Import) and alias.name in self._trees.keys() & self.modules
        is_always_kept = alias.name == "*" or getattr(statement, "module", "") == "__future__"
        return is_always_kept or _bound_by(alias) in self.wanted or is_for_its_effect

    def _changes_what_is_wanted(self, statement: ast.stmt) -> bool:
        if self.wanted.intersection(_bound_in(statement)):
            return True
        run_at_once = statement.decorator_list if isinstance(statement, _DEFINITIONS) else [statement]
        return any(self._has_an_effect(part, seen=()) for part in run_at_once)

    def _has_an_effect(self, code: ast.AST, seen: tuple[str, ...], own: frozenset[str] = frozenset()) -> bool:
        """Whether it changes a wanted value, itself or through a function. ``own`` holds the local names that do."""
        nodes = list(ast.walk(code))
        declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        local = set(_bound_in(ast.Module(code.body, []))) if isinstance(code, ast.FunctionDef) else set()
        values = (self.wanted & self._defined) - local | own
        if declared & self.wanted or any(self._is_a_change(node, values) for node in nodes):
            return True
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        for call in calls + ([ast.Call(code, [], [])] if isinstance(code, ast.Name) else []):  # a bare decorator
            name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
            if (function := self._functions.get(name)) and name not in seen:
                arguments = zip(function.args.args, call.args, strict=False)
                given = frozenset(parameter.arg for parameter, argument in arguments if _root_of(argument) in values)
                if self._has_an_effect(function, (*seen, name), given):
                    return True
        return False

    def _is_a_change(self, node: ast.AST, values: set[str]) -> bool:
        match node:
            case ast.Attribute(value=owner, attr=member, ctx=ast.Store()) if self._module_in(owner):
                return member in self.wanted
            case ast.Attribute(ctx=ast.Store() | ast.Del()) | ast.Subscript(ctx=ast.Store() | ast.Del()):
                return self._variable_of(node) in values
            case ast.Expr(ast.Call(function, [filled, *_])) if self._full_name(function).startswith(_NUMERICAL):
                return self._variable_of(filled) in values  # as in np.fill_diagonal(TABLE, 0)
            case ast.Expr(ast.Call(ast.Attribute(value=owner))):  # as in TABLE.update(...)
                return self._variable_of(owner) in values
            case ast.Name(id=name) if name in self._generators:  # each draw changes the next
                return name in values
            case ast.Call() if self._uses_the_global_generator(node):
                return _GLOBAL_GENERATOR in self.wanted
        return False

    def _full_name(self, function: ast.expr) -> str:
        """Such as numpy.random.seed, however it was imported. It is empty for what was not imported."""
        first, dot, rest = ast.unparse(function).partition(".")
        return self._origins[first] + dot + rest if first in self._origins else ""

    def _uses_the_global_generator(self, call: ast.Call) -> bool:
        home, _, name = self._full_name(call.func).rpartition(".")
        if home in ("numpy.random", "random"):
            return name not in _NEW_GENERATORS
        return home.startswith(("scipy", "torch")) and name.startswith(("rand", "rvs", "manual_seed"))

    def _variable_of(self, node: ast.expr) -> str | None:
        """The TABLE of ``TABLE[0].rate``, and of ``settings.TABLE[0]``."""
        while isinstance(node, ast.Attribute | ast.Subscript):
            if isinstance(node, ast.Attribute) and self._module_in(node.value):
                return node.attr
            node = node.value
        return _root_of(node)


def _origins_in(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Each name that it imports, with the full name of what that is."""
    if isinstance(node, ast.Import):
        yield from ((_bound_by(alias), alias.name if alias.asname else _bound_by(alias)) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ((_bound_by(alias), f"{node.module}.{alias.name}") for alias in node.names)


def _makes_a_generator(assignment: ast.Assign | ast.AnnAssign) -> bool:
    call = assignment.value
    return isinstance(call, ast.Call) and ast.unparse(call.func).rpartition(".")[2] in _NEW_GENERATORS


def _root_of(node: ast.expr) -> str | None:
    return node.id if isinstance(node, ast.Name) else None


def _emptied(handler: ast.ExceptHandler) -> ast.ExceptHandler:
    return ast.ExceptHandler(handler.type, None, [ast.Pass()])


def _bound_by(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _bound_in(node: ast.AST) -> Iterator[str]:
    """The names that it sets in its own scope."""
    if isinstance(node, _DEFINITIONS):
        yield node.name
    elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif not isinstance(node, ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _bound_in(child)


def _globals_in(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_referenced() and symbol.is_global())
    for inner in table.get_children():
        yield from _globals_in(inner)
