"""A class of this process as the text of a file, for the run folder and for boards.

The file that it came from will not do: that may be a notebook's cell, or the script that starts
the run. So the text is put together from the class as it is now, and from all that it refers to.
"""

import ast
import dis
import linecache
import site
import sys
import sysconfig
import textwrap
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from safgate.protocol_source.modules import MAIN, with_nested

_MADE_BY_PYTHON = {
    "__module__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__annotations__",
    "__annotate_func__", "__annotations_cache__", "__firstlineno__", "__static_attributes__",
    "__classdictcell__",
}  # fmt: skip


class UnwritableError(Exception):
    """Its text completes "the class could not be saved, as ..."."""


def class_text(live: type) -> str:
    writer = _Writer(live.__module__)
    writer.bind(live.__name__, live)
    text = "\n\n\n".join(["\n".join(writer.lines), *writer.blocks]) + "\n"
    try:
        compile(text, "protocol.py", "exec", dont_inherit=True)
    except SyntaxError as error:
        raise UnwritableError(f"it cannot stand alone ({error.msg})") from None
    return text


def users_folder(top: str) -> Path | None:
    """The folder from which this process imports a name, unless that is an installed library's."""
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin) if spec else None
    libraries = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
    if place is None or any(Path(place).is_relative_to(folder) for folder in libraries):
        return None
    return Path(place).parent


class _Writer:
    def __init__(self, home: str) -> None:
        self.lines: list[str] = []  # imports and constants
        self.blocks: list[str] = []  # functions and classes
        self._unimportable = (home, "__main__", MAIN)
        self._bound: dict[str, Any] = {}

    def bind(self, name: str, value: Any) -> None:
        """See that `name` means `value` in the text."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise UnwritableError(f"it uses two things that are called {name}")
            return
        self._bound[name] = value
        if line := self._import(name, value):
            self.lines.append(line)
        elif isinstance(value, FunctionType):
            self.blocks.append(self._function(name, value))
        elif type(value) is type:
            self.blocks.append(self._class(name, value))
        else:
            self.lines.append(f"{name} = {_literal(name, value)}")

    def _import(self, name: str, value: Any) -> str | None:
        if isinstance(value, ModuleType):
            if value.__name__.startswith(self._unimportable[1:]):
                raise UnwritableError(f"it uses the module {name}, which cannot be imported")
            return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
        home, own_name = getattr(value, "__module__", None), getattr(value, "__name__", "")
        if not home or home in self._unimportable or home.startswith(MAIN):
            return None
        if home.removeprefix("_") in sys.stdlib_module_names:
            home = home.removeprefix("_")  # a board has struct, but no _struct
        if getattr(sys.modules.get(home), own_name, None) is not value:
            return None
        return f"from {home} import {own_name}" + f" as {name}" * (name != own_name)

    def _class(self, name: str, live: type) -> str:
        bases = [base for base in live.__bases__ if base is not object]
        for base in bases:
            self.bind(base.__name__, base)
        members = [
            self._member(key, value)
            for key, value in vars(live).items()
            if key not in _MADE_BY_PYTHON and key not in vars(live).get("__slots__", ())
        ]
        body = textwrap.indent("\n\n".join(members) or "pass", "    ")
        return f"class {name}({', '.join(base.__name__ for base in bases)}):\n{body}"

    def _member(self, name: str, value: Any) -> str:
        if isinstance(value, FunctionType):
            return self._function(name, value)
        if isinstance(value, classmethod | staticmethod):
            return f"@{type(value).__name__}\n{self._member(name, value.__func__)}"
        if isinstance(value, property) and not (value.fset or value.fdel):
            return f"@property\n{self._member(name, value.fget)}"
        return f"{name} = {_literal(name, value)}"

    def _function(self, name: str, function: FunctionType) -> str:
        code, tree = function.__code__, _definition(name, function.__code__)
        # What was evaluated once, where the function was defined, is given as it came out.
        tree.name, tree.decorator_list, tree.returns = name, [], None
        for argument in ast.walk(tree.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        by_keyword = function.__kwdefaults__ or {}
        tree.args.defaults = [_default(name, value) for value in function.__defaults__ or ()]
        tree.args.kw_defaults = [
            _default(name, by_keyword[it.arg]) if it.arg in by_keyword else None
            for it in tree.args.kwonlyargs
        ]
        for used, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if used != "__class__":
                with suppress(ValueError):  # not yet assigned
                    self.bind(used, cell.cell_contents)
        for inner in with_nested(code):
            for step in dis.get_instructions(inner):
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                if is_global and step.argval in function.__globals__:
                    self.bind(step.argval, function.__globals__[step.argval])
        self._import_submodules(tree)
        return ast.unparse(tree)

    def _import_submodules(self, tree: ast.AST) -> None:
        """`import a.b` binds only a, and a new import of a brings no b with it."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                first, _, rest = ast.unparse(node).partition(".")
                package = self._bound.get(first)
                if isinstance(package, ModuleType) and f"{package.__name__}.{rest}" in sys.modules:
                    line = f"import {package.__name__}.{rest}"
                    self.lines += [line] * (line not in self.lines)


def _definition(name: str, code: CodeType) -> ast.FunctionDef:
    """Notebooks keep their cells in linecache."""
    linecache.checkcache(code.co_filename)
    with suppress(SyntaxError):
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        if Path(code.co_filename).is_file():
            compiled = compile(tree, code.co_filename, "exec", dont_inherit=True)
            if code not in with_nested(compiled):
                raise UnwritableError(f"{name} is not what {code.co_filename} now says")
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first_line = min([node.lineno, *(it.lineno for it in node.decorator_list)])
                if first_line == code.co_firstlineno:
                    return node
    raise UnwritableError(f"Python has not kept the text of {name}")


def _default(name: str, value: Any) -> ast.expr:
    return ast.parse(_literal(f"a default of {name}", value), mode="eval").body


def _literal(name: str, value: Any) -> str:
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        copy = ast.literal_eval(repr(value))
        if type(copy) is type(value) and copy == value:
            return repr(value)
    raise UnwritableError(f"it uses {name}, which is no plain value ({type(value).__name__})")
