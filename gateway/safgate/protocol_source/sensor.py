"""A sensor as the user names it: a pin, or a function in a file, with the files that it imports."""

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from safgate.errors import InputError
from safgate.files.text import read_text
from safgate.protocol_source.modules import Finder, Importer, file_of
from safgate.protocol_source.source import split_spec


@dataclass(frozen=True)
class SensorSource:
    name: int | str  # of the function, or with no `path` the pin
    path: Path | None = None
    text: str = ""
    modules: Mapping[str, str] = field(default_factory=dict, hash=False)
    packages: frozenset[str] = frozenset()

    @classmethod
    def find(cls, spec: "int | str | SensorSource") -> "SensorSource":
        """The file is only read, as it may import a board's modules."""
        if isinstance(spec, SensorSource):
            return spec
        path, name = split_spec(spec)
        if path is None:
            return cls(spec)
        finder = Finder(lambda top: path.parent)
        finder.follow(text := read_text(path))
        source = cls(name or "read", path, text, finder.modules, frozenset(finder.packages))
        source._function()
        return source

    @property
    def arguments(self) -> list[Any]:
        """Those of `safnode.realtime.sensors.open_sensor`."""
        return [self.name, self.path.name, self.text] if self.path else [self.name]

    @property
    def module_files(self) -> dict[str, str]:
        return {file_of(name, self.packages): text for name, text in self.modules.items()}

    def spelt_names(self) -> set[str]:
        """The keys that the function's own text gives to what it returns."""
        nodes = list(_own_nodes(self._function())) if self.path else []
        results = [it.value for it in nodes if isinstance(it, ast.Return)]
        variables = {it.id for it in results if isinstance(it, ast.Name)}
        names = {name for it in results for name in _keys(it)}
        for node in nodes:
            match node:
                case ast.Assign([ast.Name(variable)], value) if variable in variables:
                    names.update(_keys(value))
                case ast.Subscript(ast.Name(variable), ast.Constant(str(name)), ast.Store()):
                    names.update([name] * (variable in variables))
        return names

    def load(self) -> Callable[[int, int], Any]:
        """On this computer, and afresh: each node has its own variables, as each board has."""
        assert self.path is not None
        importer = Importer(self.path.parent, self.modules, self.packages)
        read: Callable[[int, int], Any] = getattr(
            importer.execute("", self.path, self.text), str(self.name)
        )
        return read

    def _function(self) -> ast.FunctionDef:
        try:
            body = ast.parse(self.text).body
        except SyntaxError as error:
            raise InputError(f"{self.path}, line {error.lineno}: {error.msg}") from None
        for each in reversed(body):
            if isinstance(each, ast.FunctionDef) and each.name == self.name:
                return each
        raise InputError(f"{self.path} has no function {self.name}(node_id, step)")


def _own_nodes(parent: ast.AST) -> Iterator[ast.AST]:
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node
            yield from _own_nodes(node)


def _keys(value: ast.expr | None) -> list[str]:
    match value:
        case ast.Dict(keys):
            texts = (it.value for it in keys if isinstance(it, ast.Constant))
            return [it for it in texts if isinstance(it, str)]
        case ast.Call(ast.Name("dict"), _, keywords):
            return [it.arg for it in keywords if it.arg]
        case ast.IfExp(_, either, other):
            return _keys(either) + _keys(other)
    return []
