"""For a small heap: free names in place of those that only the firmware itself can know.

A board keeps the text of every attribute, function and parameter that it has loaded, in tables
that double. A name that MicroPython has built in costs nothing, whatever it is then used for.
"""

import ast
import builtins
import gc
import json
import os
import struct
from collections import Counter
from collections.abc import Mapping
from io import StringIO
from types import GeneratorType

# Users and libraries build on these, so every name in them stays.
_OUTWARD = ("protocol", "cluster_graph", "radios/")
_NOT_TO_BUILD_ON = "protocols/mending_alarm.py"
# These deal with a protocol or with MicroPython itself, so their public names stay.
_BORDERING = ("random", *(f"link/{it}" for it in ("main", "modules", "mqtt", "station", "wifi")))
# A small heap has no room for these, so their names stay or go as suits the rest.
_TOO_LARGE = ("realtime/", "detached/", "link/testbed")
# These use nothing from outside but the following.
_WITHOUT_IO: tuple[str, ...] = ("macs/", "runtime/", "slot/")
_WITHOUT_IO += tuple(f"link/{it}" for it in ("compat", "frames", "lockstep", "responder", "server"))
_BORROWED_FROM = (
    bytearray,
    dict,
    int,
    list,
    set,
    str,
    GeneratorType,
    StringIO,
    gc,
    json,
    os,
    struct,
)
_SELDOM = ("link/compat", "link/mqtt", "link/wifi", "macs/saf/mpx")  # so they choose last
_BUILT_IN_NAMES = """
ARRAY AUTO ArithmeticError AssertionError BFINT16 BFINT32 BFINT8 BFUINT16 BFUINT32 BFUINT8 BF_LEN
BF_POS BIG_ENDIAN BytesIO DeflateIO EACCES EADDRINUSE EAGAIN EALREADY EBADF ECONNABORTED
ECONNREFUSED ECONNRESET EEXIST EHOSTUNREACH EINPROGRESS EINVAL EIO EISDIR ENOBUFS ENODEV ENOENT
ENOMEM ENOTCONN EOFError EOPNOTSUPP EPERM ETIMEDOUT Ellipsis FLOAT32 FLOAT64 GZIP GeneratorExit INT
INT16 INT32 INT64 INT8 IOBase IndentationError IndexError KeyError KeyboardInterrupt LITTLE_ENDIAN
LONG LONGLONG LookupError NATIVE NameError NoneType OrderedDict OverflowError POLLERR POLLHUP
POLLOUT PTR RAW SHORT StopAsyncIteration SyntaxError TypeError UINT UINT16 UINT32 UINT64 UINT8 ULONG
ULONGLONG USHORT UnicodeError VOID VfsFat VfsLfs2 ZLIB ZeroDivisionError acos acosh addressof all
appendleft args argv array asin asinh atan atan2 atanh big bound_method bytearray_at bytecode
byteorder bytes_at callable ceil center chdir choice chr clear closure collections complex
copy copysign cos cosh degrees deleter deque dict_view difference difference_update dir disable
discard divmod doc dump e enable endswith erf erfc errno errorcode eval execfile exit exp expm1 fabs
factorial find floor fmod frexp fromhex fromkeys frozenset function gamma generator getcwd getter
globals group hash hashlib heap_lock heap_unlock heapify heappop heappush heapq help ilistdir imag
inf intersection intersection_update ioctl isalpha isclose isdigit isdisjoint isenabled isfinite
isinf islower isnan isspace issubclass issubset issuperset isupper iterator kbd_intr keepends ldexp
lgamma libc_ver little locals localtime log log10 log2 lookahead lower lstrip map maxsize mem_alloc
mem_free mem_info mkfs mktime modf modify mtime namedtuple nan oct opt_level ord pack_into
pend_throw pi polar popitem popleft pow progsize ps1 ps2 python_compiler qstr_info radians randint
readblocks readline readlines readsize real rect rename reverse rindex round schedule seek setattr
setdefault setter sha1 sha256 sin sinh sizeof sort splitlines sqrt stack_use staticmethod statvfs
stderr sub symmetric_difference symmetric_difference_update tan tanh tau throw ticks_add ticks_cpu
time_ns trunc uctypes uniform union unlink unregister upper version_info writeblocks
"""
_NAME_FIELDS = {
    ast.Name: "id",
    ast.arg: "arg",
    ast.Attribute: "attr",
    ast.FunctionDef: "name",
    ast.ClassDef: "name",
    ast.alias: "name",
}


def with_short_names(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """Each name that is replaced is replaced everywhere, by one that nothing else has."""
    trees = {path: ast.parse(source) for path, source in sources.items()}
    places = [
        (path, node, field)
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if (field := _NAME_FIELDS.get(type(node)))
    ]
    keywords = set[str]().union(*map(_spelled_out, trees.values()))
    fixed = keywords.union(dir(builtins))
    fixed.update(part for path in sources for part in path.removesuffix(".py").split("/"))
    uses: Counter[str] = Counter()
    defined = set()
    for path, node, field in places:
        name = getattr(node, field)
        uses[name] += not path.startswith(_TOO_LARGE + _SELDOM)
        is_open = path.startswith(_BORDERING + _TOO_LARGE) and not name.startswith("_")
        is_borrowed = isinstance(node, ast.Attribute) and _may_be_borrowed(path, name)
        is_outward = path.startswith(_OUTWARD) and path != _NOT_TO_BUILD_ON
        is_known = is_outward or (is_open and _is_foreign(node))
        if is_known or is_borrowed or name.endswith("_"):
            fixed.add(name)
        elif _is_own(node):
            defined.add(name)
    names = [name for name, _ in uses.most_common() if name in defined - fixed]
    spare = (name for name in _BUILT_IN_NAMES.split() if name not in uses)
    short = dict(zip(names, spare, strict=False))
    for _, node, field in places:
        setattr(node, field, short.get(getattr(node, field), getattr(node, field)))
    for path, tree in trees.items():
        if not path.startswith(_OUTWARD):
            _shorten_parameters(tree, keywords, list(short.values()))
        _import_by_text(tree, sources)
    return {path: ast.unparse(tree).encode() for path, tree in trees.items()}


def _shorten_parameters(tree: ast.Module, keywords: set[str], short: list[str]) -> None:
    """One that is never passed by its name may take any that its function does not use."""
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        places = [
            (it, _NAME_FIELDS[type(it)]) for it in ast.walk(function) if type(it) in _NAME_FIELDS
        ]
        taken = {getattr(*place) for place in places}
        long = [it.arg for it in function.args.args if it.arg not in keywords and it.arg != "self"]
        own = dict(zip(long, (it for it in short if it not in taken), strict=False))
        for node, field in places:
            if isinstance(node, ast.Name | ast.arg):
                setattr(node, field, own.get(getattr(node, field), getattr(node, field)))


def _import_by_text(tree: ast.Module, sources: Mapping[str, bytes]) -> None:
    """An import in a function names its module even if it never runs. A long text is no name."""

    class Rewriter(ast.NodeTransformer):
        def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.stmt]:
            if not (package := node.module or "").startswith("safnode.") or node in tree.body:
                return node
            lines = []
            for it in node.names:
                is_module = f"{package}.{it.name}".replace(".", "/")[8:] + ".py" in sources
                name, member = (
                    (f"{package}.{it.name}", "") if is_module else (package, f".{it.name}")
                )
                lines.append(
                    f"{it.asname or it.name} = __import__({name!r}, None, None, 1){member}"
                )
            return ast.parse("\n".join(lines)).body

    Rewriter().visit(tree)


def _may_be_borrowed(path: str, attribute: str) -> bool:
    """One word may as well be a method of a list, a file or a socket."""
    if path.startswith(_WITHOUT_IO):
        return any(hasattr(it, attribute) for it in _BORROWED_FROM)
    return "_" not in attribute


def _is_foreign(node: ast.AST) -> bool:
    """Whether code outside the firmware may know it by its name."""
    return isinstance(node, ast.Attribute | ast.FunctionDef | ast.ClassDef)


def _is_own(node: ast.AST) -> bool:
    if isinstance(node, ast.Name):
        return isinstance(node.ctx, ast.Store) and node.id.startswith("_") and node.id.isupper()
    if isinstance(node, ast.Attribute):
        return ast.unparse(node.value) == "self"
    return not isinstance(node, ast.alias)


def _spelled_out(tree: ast.Module) -> set[str]:
    """Names that are matched by their text: in imports, keywords, strings and the like."""
    names: set[str] = set()
    hints = {getattr(it, key, None) for it in ast.walk(tree) for key in ("annotation", "returns")}
    for node in ast.walk(tree):
        match node:
            case ast.Constant() if node in hints:
                pass
            case ast.Import(aliases):
                names.update(each.name for each in aliases)
            case ast.ImportFrom(module, aliases) if not (module or "").startswith("safnode"):
                names.update(each.name for each in aliases)
            case ast.ImportFrom(str(module)):
                names.update(module.split("."))
            case (
                ast.keyword(str(name)) | ast.Constant(str(name)) | ast.ExceptHandler(name=str(name))
            ):
                names.add(name)
            case ast.Global(declared) | ast.Nonlocal(declared):
                names.update(declared)
            case ast.arguments(kwonlyargs=keywords):
                names.update(each.arg for each in keywords)
    return names
