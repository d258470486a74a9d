"""A protocol as the user names it: built in, a class in a file, or a class of this process."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType

from safgate.errors import InputError
from safgate.files.text import read_text
from safgate.protocol_source.modules import MAIN, Finder, Importer, file_of
from safgate.protocol_source.tracebacks import describe, users_lines
from safnode import Protocol
from safnode.protocols import BUILT_IN, built_in


@dataclass(frozen=True)
class ProtocolSource:
    """`path` and `text` are None for a built-in protocol, whose `name` is not a class's."""

    name: str
    path: Path | None = None
    text: str | None = None
    # The user's other files, by module name, each after those that it imports.
    modules: Mapping[str, str] = field(default_factory=dict, hash=False)
    packages: frozenset[str] = frozenset()  # those of them that are folders
    live: type[Protocol] | None = None  # a class that was handed over, which runs as it is
    obstacle: str | None = None  # why it could not be put into a text
    successor: str | None = None  # the built-in class that the scenario means by that name

    @property
    def is_built_in(self) -> bool:
        return self.text is None and self.live is None

    @classmethod
    def find(cls, spec: "str | type[Protocol] | ProtocolSource") -> "ProtocolSource":
        if isinstance(spec, ProtocolSource):
            return spec
        if isinstance(spec, type):
            return cls._of_class(spec)
        if spec.lower() in BUILT_IN:
            return cls(spec.lower())
        path, name = split_spec(spec)
        if path is None:
            close = difflib.get_close_matches(spec.lower(), BUILT_IN, n=1)
            raise InputError(
                f"unknown protocol {spec!r}{f' (did you mean {close[0]}?)' if close else ''}: "
                f"use one of {', '.join(BUILT_IN)}, or FILE.py:Class"
            )
        source = cls(name, path, read_text(path))._with_modules(lambda top: path.parent)
        return source if name else replace(source, name=_only_protocol(source._execute(), path))

    @property
    def module_files(self) -> dict[str, str]:
        """The texts of `modules`, by their paths from the protocol's folder."""
        return {file_of(name, self.packages): text for name, text in self.modules.items()}

    def portable(self) -> "ProtocolSource":
        """For another process: as text alone, if that can be."""
        return self if self.obstacle else replace(self, live=None)

    def load(self) -> type[Protocol]:
        """The class. Files are executed afresh, so that no run sees what another left behind."""
        if self.live is not None:
            return self.live
        if self.text is None:
            return built_in(self.successor or self.name, by_format=True)
        module = self._execute()
        found = getattr(module, self.name, None)
        if not (isinstance(found, type) and issubclass(found, Protocol)):
            raise InputError(
                f"{self.path} has no class {self.name} that derives from safnode.Protocol; "
                f"it has: {', '.join(_protocols_in(module)) or 'none'}"
            )
        return found

    @classmethod
    def _of_class(cls, live: type[Protocol]) -> "ProtocolSource":
        from safgate.protocol_source.class_text import UnwritableError, class_text, users_folder

        if live.__module__.startswith("safnode."):
            for name in BUILT_IN:
                if built_in(name, by_format=True) is live:
                    return cls(name)
        name, path = live.__name__, Path("protocol.py")
        try:
            source = cls(name, path, class_text(live))._with_modules(users_folder)
        except UnwritableError as error:
            excuse = f"{name} could not be saved, as {error}; pass the class again, as protocol="
            return cls(
                name, path, f"raise ImportError({excuse!r})\n", {}, frozenset(), live, str(error)
            )
        return replace(source, live=live)

    def _with_modules(self, home_of: Callable[[str], Path | None]) -> "ProtocolSource":
        finder = Finder(home_of)
        finder.follow(self.text or "")
        return replace(self, modules=finder.modules, packages=frozenset(finder.packages))

    def _execute(self) -> ModuleType:
        assert self.path is not None
        importer = Importer(self.path.parent, self.modules, self.packages)
        try:
            return importer.execute("", self.path, self.text or "")
        except (Exception, SystemExit) as error:
            lines = (f"{self.path} could not be loaded:", users_lines(error), describe(error))
            raise InputError("\n".join(filter(None, lines))) from None


def split_spec(spec: object) -> tuple[Path | None, str]:
    """(file, class name) of FILE.py:Class or FILE.py; the file is None for anything else."""
    if not isinstance(spec, str):
        return None, ""
    if spec.lower().endswith(".py"):
        return Path(spec), ""
    file, _, name = spec.rpartition(":")
    return (Path(file), name) if file.lower().endswith(".py") else (None, spec)


def _protocols_in(module: ModuleType) -> list[str]:
    return [
        name
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Protocol) and value.__module__ == MAIN
    ]


def _only_protocol(module: ModuleType, path: Path) -> str:
    names = _protocols_in(module)
    if len(names) != 1:
        raise InputError(f"name the class, as {path}:Class; it has: {', '.join(names) or 'none'}")
    return names[0]
