"""For a small heap: free names in place of those that only the firmware itself can know.

A board keeps the text of every attribute, function and parameter that it has loaded, in tables
that double. A name that MicroPython has built in costs nothing, whatever it is then used for.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Mapping

# These deal with a user's protocol, a driver or MicroPython itself, so every name in them stays.
_OUTWARD = (
    *("protocol", "random", "cluster_graph", "radios/", "realtime/"),
    *(
        f"link/{name}"
        for name in ("main", "modules", "mqtt", "station", "testbed", "topics", "wifi")
    ),
)
_BUILT_IN_NAMES = """
ArithmeticError AssertionError EACCES EADDRINUSE EAGAIN EALREADY EBADF ECONNABORTED ECONNREFUSED
ECONNRESET EEXIST EHOSTUNREACH EINPROGRESS EINVAL EIO EISDIR ENOBUFS ENODEV ENOENT ENOMEM ENOTCONN
EOFError EOPNOTSUPP EPERM ETIMEDOUT Ellipsis GeneratorExit IndentationError IndexError KeyError
KeyboardInterrupt LookupError NameError NoneType OverflowError SyntaxError TypeError
ZeroDivisionError acos acosh all args asin asinh atan atan2 atanh bytecode callable ceil chr clear
copy copysign cos cosh degrees difference difference_update dir discard divmod e erf erfc errorcode
eval exp expm1 fabs factorial find floor fmod frexp gamma globals hash inf intersection
intersection_update isalpha isclose isdigit isdisjoint isfinite isinf islower isnan isspace
issubclass issubset issuperset isupper ldexp lgamma little locals log log10 log2 lower lstrip map
modf nan ord pi pow radians readline rindex round rt setattr setdefault sin sinh sort sqrt
staticmethod symmetric_difference symmetric_difference_update tan tanh tau throw trunc union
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
    fixed = set(dir(builtins)).union(*map(_spelled_out, trees.values()))
    fixed.update(part for path in sources for part in path.removesuffix(".py").split("/"))
    uses: Counter[str] = Counter()
    defined = set()
    for path, node, field in places:
        name = getattr(node, field)
        uses[name] += 1
        if path.startswith(_OUTWARD) or name.endswith("_"):
            fixed.add(name)
        elif isinstance(node, ast.Attribute) and "_" not in name:
            fixed.add(name)  # one word may as well be a method of a list, a file or a socket
        elif not isinstance(node, ast.Name | ast.alias) and _is_own(node):
            defined.add(name)
    names = [name for name, _ in uses.most_common() if name in defined - fixed]
    spare = (name for name in _BUILT_IN_NAMES.split() if name not in uses)
    short = dict(zip(names, spare, strict=False))
    for _, node, field in places:
        setattr(node, field, short.get(getattr(node, field), getattr(node, field)))
    return {path: ast.unparse(tree).encode() for path, tree in trees.items()}


def _is_own(node: ast.AST) -> bool:
    return not isinstance(node, ast.Attribute) or ast.unparse(node.value) == "self"


def _spelled_out(tree: ast.Module) -> set[str]:
    """Names that are matched by their text: in imports, keywords, strings and the like."""
    names: set[str] = set()
    for node in ast.walk(tree):
        match node:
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
