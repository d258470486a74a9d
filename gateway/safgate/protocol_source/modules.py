"""The user's files that a protocol imports: found by reading it, and run from their texts.

Each load has its own copies, which are on no search path. So a run sees nothing that another left
behind, and needs no file once it has begun.
"""

import ast
import builtins
import linecache
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from safgate.files.text import read_text

MAIN = "safnet_user_protocol"
OWN_PACKAGES = ("safnode", "safgate", "safemu", "safnet")


@dataclass
class Finder:
    """`home_of` gives the folder in which to look for a top-level name, if any."""

    home_of: Callable[[str], Path | None]
    modules: dict[str, str] = field(default_factory=dict)  # each after those that it imports
    packages: set[str] = field(default_factory=set)
    _seen: set[str] = field(default_factory=set)

    def follow(self, text: str, package: str = "") -> None:
        for name in _imported(text, package):
            top = name.partition(".")[0]
            if top not in sys.stdlib_module_names and top not in OWN_PACKAGES:
                self._add(name, self.home_of(top))

    def _add(self, name: str, home: Path | None, may_be_bare: bool = False) -> None:
        if home is None or name in self._seen:
            return
        place, parent = home.joinpath(*name.split(".")), name.rpartition(".")[0]
        files = [it for it in (place / "__init__.py", place.with_suffix(".py")) if it.is_file()]
        if not (files or may_be_bare):  # a folder is a package only for the sake of a file in it
            return
        self._seen.add(name)
        if parent:
            self._add(parent, home, may_be_bare=True)
        text = read_text(files[0]) if files else ""
        if not files or files[0].parent == place:
            self.packages.add(name)
        self.follow(text, name if name in self.packages else parent)
        self.modules[name] = text


def file_of(name: str, packages: frozenset[str]) -> str:
    return name.replace(".", "/") + ("/__init__.py" if name in packages else ".py")


class Importer:
    """It stands in for `__import__`, in the user's files alone."""

    def __init__(self, folder: Path, modules: Mapping[str, str], packages: frozenset[str]) -> None:
        self._folder, self._texts, self._packages = folder, modules, packages
        self._loaded: dict[str, ModuleType] = {}

    def execute(self, name: str, path: Path, text: str) -> ModuleType:
        """`name` is empty for the protocol's own file."""
        module = self._loaded[name] = ModuleType(f"{MAIN}.{name}" if name else MAIN)
        module.__file__ = str(path)
        module.__package__ = name if name in self._packages else name.rpartition(".")[0]
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        sys.modules[module.__name__] = module  # dataclasses look their module up
        linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
        try:
            exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del self._loaded[name]
            raise
        return module

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        if level:
            name = resolve_name("." * level + name, globals["__package__"])
        top = name.partition(".")[0]
        if top not in self._texts:
            return __import__(name, globals, locals, fromlist or ())
        module = self._module(name)
        for member in fromlist or ():
            if f"{name}.{member}" in self._texts and not hasattr(module, member):
                setattr(module, member, self._module(f"{name}.{member}"))
        return module if fromlist else self._module(top)

    def _module(self, name: str) -> ModuleType:
        parent, _, member = name.rpartition(".")
        package = self._module(parent) if parent else None
        if name not in self._texts:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if name not in self._loaded:
            self.execute(name, self._folder / file_of(name, self._packages), self._texts[name])
            if package:
                setattr(package, member, self._loaded[name])
        return self._loaded[name]


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def _imported(text: str, package: str) -> Iterator[str]:
    """Every name that may be a module, also in functions. Loading tells of what is wrong."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                name = resolve_name("." * node.level + (node.module or ""), package)
                yield name
                yield from (f"{name}.{alias.name}" for alias in node.names if alias.name != "*")
