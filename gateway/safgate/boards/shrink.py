"""Before the firmware is compiled, take out what would fill a board's heap to no purpose.

A named constant costs its name, and an entry in each module that imports it, so its value is
written in its place. What only a type checker, CPython or the gateway reads goes.
Every line keeps its number.
"""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping

_PROTOCOLS = "protocols/"  # a user's protocol may import or change the public constants of these
_FOR_USERS = ("MAX_MESSAGE_BYTES",)
_FOR_CPYTHON = ("TYPE_CHECKING", "__all__", "__slots__", "BUILT_IN", "on_names")
_FOR_THE_GATEWAY = ("on_audience", "on_own_audience", "pack", "pack_schedules", "purpose_name")

_Edit = tuple[ast.stmt | ast.expr, str]


def shrunk(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """`sources` are by their paths inside the package."""
    trees = {path: ast.parse(source) for path, source in sources.items()}
    constants = {path: _constants_defined(path, tree) for path, tree in trees.items()}
    by_module = {module_name(path): defined for path, defined in constants.items()}
    folded = {
        path: _edited(
            sources[path], list(_edits(tree, *_foldable(tree, constants[path], by_module)))
        )
        for path, tree in trees.items()
    }
    trees = {path: ast.parse(source) for path, source in folded.items()}
    wanted = set(_FOR_USERS).union(*map(_names_used, trees.values()))
    for path, source in sources.items():
        if path.startswith(_PROTOCOLS):  # users copy them, and a copy is not folded
            wanted |= _imported(ast.parse(source))
    return {
        path: _edited(folded[path], list(_definitions(tree, constants[path].keys() - wanted)))
        for path, tree in trees.items()
    }


def module_name(path: str) -> str:
    return f"safnode/{path}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _assigned_name(node: ast.AST) -> str:
    is_plain = isinstance(node, ast.Assign) and len(node.targets) == 1
    return getattr(node.targets[0], "id", "") if is_plain else ""  # type: ignore[attr-defined]


def _bindings(tree: ast.Module) -> Counter[str]:
    """How often each name is given a value. Use in an f-string, which is not edited, counts too."""
    names: Counter[str] = Counter()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names[node.id] += 1
        elif isinstance(node, ast.arg):
            names[node.arg] += 1
        elif isinstance(node, ast.alias):
            names[node.asname or node.name] += 1
        elif isinstance(node, ast.JoinedStr):
            names.update(part.id for part in ast.walk(node) if isinstance(part, ast.Name))
    return names


def _constants_defined(path: str, tree: ast.Module) -> dict[str, str]:
    """By name, each as source text."""
    bindings = _bindings(tree)
    return {
        name: f"({node.value.value!r})"
        for node in tree.body
        if isinstance(node, ast.Assign) and (name := _assigned_name(node)).isupper()
        if isinstance(node.value, ast.Constant) and name not in _FOR_CPYTHON
        if bindings[name] == 1 and (name.startswith("_") or not path.startswith(_PROTOCOLS))
    }


def _foldable(
    tree: ast.Module, own: Mapping[str, str], by_module: Mapping[str, Mapping[str, str]]
) -> tuple[dict[str, str], dict[str, Mapping[str, str]]]:
    """The constants that a module knows by a name, and those that it knows as MODULE.NAME."""
    bindings, names, modules = _bindings(tree), dict(own), {}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            theirs = by_module.get(node.module or "", {})
            for alias in node.names:
                if not alias.asname and bindings[alias.name] == 1:
                    modules[alias.name] = by_module.get(f"{node.module}.{alias.name}", {})
                    if alias.name in theirs:
                        names[alias.name] = theirs[alias.name]
    return names, modules


def _edits(
    parent: ast.AST, names: Mapping[str, str], modules: Mapping[str, Mapping[str, str]]
) -> Iterator[_Edit]:
    for node in ast.iter_child_nodes(parent):
        match node:
            case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]):
                yield node, "pass"
            case ast.Assign([ast.Name(name)]) if name in _FOR_CPYTHON:
                yield node, "pass"
            case ast.FunctionDef(name, decorator_list=decorators) if name in _FOR_THE_GATEWAY:
                node.lineno = decorators[0].lineno if decorators else node.lineno
                yield node, "pass"
            case ast.ImportFrom(module, aliases, 0) if any(each.name in names for each in aliases):
                kept = [ast.unparse(each) for each in aliases if each.name not in names]
                yield node, f"from {module} import {', '.join(kept)}" if kept else "pass"
            case ast.Name(name, ast.Load()) if name in names:
                yield node, names[name]
            case ast.Attribute(ast.Name(module), name, ast.Load()) if name in modules.get(
                module, ()
            ):
                yield node, modules[module][name]
            case _:
                yield from _edits(node, names, modules)


def _imported(tree: ast.Module) -> set[str]:
    return {node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}


def _names_used(tree: ast.Module) -> set[str]:
    names = _imported(tree)
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name):
                names.add(name)
    return names


def _definitions(tree: ast.Module, names: set[str]) -> Iterator[_Edit]:
    return ((node, "pass") for node in tree.body if _assigned_name(node) in names)


def _edited(source: bytes, edits: list[_Edit]) -> bytes:
    lines = source.split(b"\n")
    edits.sort(key=lambda edit: (edit[0].lineno, edit[0].col_offset))
    for node, text in reversed(edits):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        line = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"\n".join(lines)
