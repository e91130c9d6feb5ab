"""Writes docs/reference/python.md from the docstrings of all that fisheye_calib exports: python docs/reference.py

A field's meaning is the comment at the end of its line.
"""

import ast
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fisheye_calib

PAGE = Path(__file__).resolve().parent / "reference" / "python.md"
WIDTH = 100  # characters; a longer signature gets a line for each parameter
LONGEST_DEFAULT = 50  # characters; a constant with a longer value keeps its name
SECTIONS = {  # a name that is in none comes last, under "More"
    "Calibrating": "calibrate Calibration Quality Coverage Observation Reject check Check compare Comparison",
    "Lenses": "load_lens lens_from_matrix Lens export_lens Export",
    "Views": "undistort Rectifier View Mount load_views",
    "Mounts and rigs": "find_mount MountResult find_rig RigResult Link load_rig Rig RigCamera export_rig RigExport",
    "Checking a rig": "check_rig RigCheck CameraDrift Load",
    "An IMU": "find_imu ImuResult ImuCamera Imu ImuNoise",
    "The surround view": "Surround default_surround_view Footprint",
    "Stereo": "StereoPair",
    "Errors": "FisheyeCalibError InputError CalibrationError LensWarning",
}
INTRODUCTION = """\
# Python reference

<!-- Made from the docstrings by docs/reference.py. Edit those, and run `make reference`. -->

Every name here comes from `import fisheye_calib`, and is stable; the sub-modules are internal. There is
[an example](command-line.md#python). Lengths are in metres, and angles in degrees. `Pixels`, `Rays`, `Image`, `Floats`
and the like are NumPy arrays, a `Size` is (width, height) in px, and a `PathLike` is a string or a path.
"""


def reference() -> str:
    """The page's text."""
    sections = {title: names.split() for title, names in SECTIONS.items()}
    placed = {name for names in sections.values() for name in names}
    if rest := [name for name in fisheye_calib.__all__ if name not in placed]:
        sections["More"] = rest
    contents = [
        f"| {title} | {', '.join(f'[`{name}`](#{name.lower()}{_repeat(name, sections)})' for name in names)} |"
        for title, names in sections.items()
    ]
    parts = [INTRODUCTION.strip(), "\n".join(["| Topic | Names |", "|---|---|", *contents])]
    for title, names in sections.items():
        parts.append(f"## {title}")
        for name in names:
            thing = getattr(fisheye_calib, name)
            parts += [f"### {name}", *(_class(thing) if inspect.isclass(thing) else _function(thing))]
    return "\n\n".join(parts) + "\n"


def _repeat(name: str, sections: dict[str, list[str]]) -> str:
    """What tells the anchor of `Check` from that of `check`, which comes first."""
    twins = [other for names in sections.values() for other in names if other.lower() == name.lower()]
    return f"-{twins.index(name)}" if twins.index(name) else ""


def _function(function: Any) -> Iterator[str]:
    yield _code(_signature(function, function.__name__))
    yield _prose(function)


def _class(cls: type) -> Iterator[str]:
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("fisheye_calib.")]
    if issubclass(cls, Exception):
        yield f"{_prose(cls)} Derived from {' and '.join(f'`{base.__name__}`' for base in cls.__bases__)}."
        return
    if not hasattr(cls, "__dataclass_fields__"):
        yield _code(_signature(cls.__init__, cls.__name__).removesuffix(" -> None"))
    yield _prose(cls)
    members = {name: member for base in ours for name, member in vars(base).items() if not name.startswith("_")}
    rows = [row for base in ours for row in _fields(base)]
    methods = []
    for name, member in members.items():
        if getter := getattr(member, "fget", None) or getattr(member, "func", None):  # a property, cached or not
            rows.append((name, ast.unparse(_tree(getter).returns), "", " ".join(_docstring(getter).split())))
        elif inspect.isfunction(member):
            methods.append((name, member))
        elif isinstance(member, classmethod | staticmethod):
            methods.append((f"{cls.__name__}.{name}", member.__func__))
    if rows:
        yield _table(rows)
    for name, method in methods:
        yield f"**`{_signature(method, name, width=None)}`**\\\n{_prose(method)}"


def _fields(cls: type) -> Iterator[tuple[str, str, str, str]]:
    """The name, type, default and comment of each."""
    lines = inspect.getsource(cls).splitlines()
    for node in _tree(cls).body:
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            comment = lines[node.end_lineno - 1].partition("  # ")[2]
            yield node.target.id, ast.unparse(node.annotation), _default(node.value, cls), comment


def _table(rows: list[tuple[str, str, str, str]]) -> str:
    lines = ["| Attribute | Type | Meaning |", "|---|---|---|"]
    for name, kind, default, meaning in rows:
        cells = f"`{name}`", f"`{kind} = {default}`" if default else f"`{kind}`", _markdown(meaning).removesuffix(".")
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)


def _signature(function: Any, name: str, width: int | None = WIDTH) -> str:
    node = _tree(function)
    positional = node.args.args
    defaults = [None] * (len(positional) - len(node.args.defaults)) + node.args.defaults

    def spelt(arguments: list[ast.arg], values: list[Any]) -> list[str]:
        return [
            ast.unparse(argument) + (f" = {_default(value, function)}" if value else "")
            for argument, value in zip(arguments, values, strict=True)
            if argument.arg not in ("self", "cls")
        ]

    parameters = spelt(positional, defaults)
    if node.args.kwonlyargs:
        parameters += ["*", *spelt(node.args.kwonlyargs, node.args.kw_defaults)]
    result = f" -> {ast.unparse(node.returns)}"
    line = f"{name}({', '.join(parameters)}){result}"
    if width is None or len(line) <= width:
        return line
    return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){result}"])


def _default(node: ast.expr | None, owner: Any) -> str:
    """A named number or text is shown by its value."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "field":
        node = next((keyword.value for keyword in node.keywords if keyword.arg == "default"), None)
    if isinstance(node, ast.Name):
        value = getattr(sys.modules[owner.__module__], node.id, None)
        if isinstance(value, str | float | int | tuple) and len(repr(value)) <= LONGEST_DEFAULT:
            return repr(value)
    return "" if node is None else ast.unparse(node)


def _tree(thing: Any) -> Any:
    source = inspect.getsource(thing)
    return ast.parse(f"if True:\n{source}").body[0].body[0] if source[0] == " " else ast.parse(source).body[0]


def _prose(thing: Any) -> str:
    return _markdown(_docstring(thing))


def _docstring(thing: Any) -> str:
    """Its own, and never an inherited one."""
    text = ast.get_docstring(_tree(thing))
    if not text:
        raise SystemExit(f"{thing.__qualname__} is public, and has no docstring.")
    return text


def _markdown(text: str) -> str:
    return re.sub(r"docs/(\w+/([\w-]+\.md))", r"[\2](../\1)", text).replace("*", "\\*").replace(" -> ", " → ")


def _code(text: str) -> str:
    return f"```python\n{text}\n```"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
