"""Parses YAML, OpenCV's YAML and JSON into plain values, with errors that name the key or the line."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from typing import Any

import yaml

from ..errors import InputError, naming
from .disk import PathLike, read_text

MAX_NESTING = 50  # brackets; the parser's time grows with the square of this
MAX_NUMBERS = 10_000  # rows and numbers under one key; YAML aliases can make a short file stand for a huge list
BRIEF_LENGTH = 40  # characters of a value that an error message quotes
PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,  # the byte-order mark
        "\N{ZERO WIDTH SPACE}": None,
        "\N{SUBSTITUTE}": None,  # DOS ends a file with it
        "\N{NO-BREAK SPACE}": " ",
        "\N{MINUS SIGN}": "-",
    }
)
QUOTES = "'\"\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}“”"  # word processors curl them
PASTED_ALONG = re.compile(r"(?m)^```\w*[ \t]*$|^[ \t]*// .*$|\x1b\[[\d;]*m")  # code fences, // comments, colours
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
CUT_SHORT = "it is cut short: it ends before {}. Restore the file."


class NotADocument(InputError):
    """Text that is neither YAML nor JSON, though it is whole."""


class _Loader(yaml.SafeLoader):
    """Safe YAML that also refuses deep nesting and repeated keys."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Raises InputError deeper than MAX_NESTING."""
        self.depth = getattr(self, "depth", 0) + 1
        if self.depth > MAX_NESTING:
            raise InputError("it is nested too deeply. Is it the right file?")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def flatten_mapping(self, node: Any) -> None:
        """Keeps one pair for each key that << merges in, since repeats would multiply at every level."""
        super().flatten_mapping(node)
        pairs = {key.value if isinstance(key, yaml.ScalarNode) else id(key): (key, value) for key, value in node.value}
        node.value = list(pairs.values())

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """Raises InputError for a repeated key, of which YAML would silently keep the last."""
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1} repeats the key '{key.value}'. Keep one of them.")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _untagged(loader: _Loader, _: str, node: Any) -> Any:
    """Returns what a tag such as !!opencv-matrix or !!python/tuple stands on, as plain values. Nothing is run."""
    if isinstance(node, yaml.MappingNode):
        return loader.construct_mapping(node, deep=True)
    return loader.construct_sequence(node, deep=True) if isinstance(node, yaml.SequenceNode) else node.value


for _prefix in ("tag:yaml.org,2002:opencv-", "tag:yaml.org,2002:python/"):
    _Loader.add_multi_constructor(_prefix, _untagged)
# YAML 1.1 reads 1e-05 as text and 045 as octal.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.add_constructor(
    "tag:yaml.org,2002:int", lambda _, node: int(node.value) if re.fullmatch(r"[-+]?\d+", node.value) else node.value
)


def tidy(text: str) -> str:
    """Undoes what editors and copying do to plain text."""
    text = re.sub(r"\r\n?", "\n", text.translate(PLAIN_CHARACTERS))
    # YAML refuses a control character even in a comment, where a legacy code page leaves them.
    return CONTROL_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", PASTED_ALONG.sub("", text))


def parse_document(text: str) -> Any:
    """Parses JSON or YAML into dicts, lists and scalars. Raises InputError, with the line if the parser tells it."""
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            pass  # it may be YAML in flow style
    plain = re.sub(r"(?m)^ *%YAML[: ]1\.\d", "", text).expandtabs(2)
    try:
        documents = [document for document in yaml.load_all(plain, _Loader) if document is not None]
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)  # PyYAML lets all but the first escape from a tag on a wrong value
        if mark is None:
            raise NotADocument("it holds a value that YAML cannot read, such as a bad date. Mend it.") from error
        if mark.index >= len(plain.rstrip()) and "end" in error.problem:  # type: ignore[union-attr]
            raise InputError(CUT_SHORT.format("a bracket or a quotation is closed")) from error
        cure = "Indent with spaces, not tabs." if re.search(r"(?m)^ *\t", text) else "Mend that line."
        raise NotADocument(f"line {mark.line + 1} is not valid YAML or JSON ({error.problem}). {cure}") from error  # type: ignore[union-attr]
    if len(documents) > 1:
        raise InputError("it holds several documents, with --- between them. Keep one.")
    return documents[0] if documents else None


@contextmanager
def opened(path: PathLike) -> Iterator[Any]:
    """Gives a file's parsed document. Every InputError, of the parser or of the block, starts with the path."""
    text = read_text(path)
    with naming(path):
        yield parse_document(tidy(text))


def cure_for_key(key: Any, known: Sequence[str], otherwise: str = "") -> str:
    """Returns the advice for a key that is not among the `known` ones: the slip that made it, or what to write."""
    text = str(key).strip()
    if text.isdecimal():  # YAML reads {x: 1,93} as x: 1, and a key 93
        return f"Decimals take a point, not a comma: write .{text} for ,{text}."
    if re.fullmatch(r"[\w.]+:\S.*", text):
        return f"Put a space after the colon: {text.replace(':', ': ', 1):.{BRIEF_LENGTH}}."
    if near := get_close_matches(text.lower(), known, 1):
        return f"Did you mean '{near[0]}'?"
    return otherwise or f"Choose from {', '.join(known)}."


def as_kind_of(default: object, value: Any) -> Any:
    """Turns a quoted number or truth into the kind of value that `default` is. Anything else is left to be judged."""
    if isinstance(value, str):
        value = unicodedata.normalize("NFKC", value)  # an East Asian keyboard types full-width letters
    if isinstance(default, bool):
        return value if isinstance(value, list | dict) else TRUTHS.get(str(value).strip().lower(), value)
    if isinstance(default, int | float) and isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def truth(value: Any, key: str) -> bool:
    """Reads true or false, however it is spelt. Raises InputError, which names `key`, for anything else."""
    if not isinstance(result := as_kind_of(True, value), bool):
        raise InputError(f"'{key}' is {brief(value)}. Write true or false.")
    return result


def plain_name(name: Any) -> str:
    """Returns a key or a name, less what people vary: case, spaces and punctuation.

    Plumb-Bob gives plumbbob.
    """
    text = brief(name) if isinstance(name, list | dict) else str(name)
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text)).casefold()


def respelt(mapping: Any, keys: Iterable[str]) -> Any:
    """Returns a map in which each of `keys` is spelt as given, however the file spelt it.

    Anything else is passed through.
    """
    if not isinstance(mapping, dict):
        return mapping
    spellings, result = {plain_name(key): key for key in keys}, {}
    for key, value in mapping.items():
        name = spellings.get(plain_name(key), key)
        if name in result:
            raise InputError(f"it gives '{name}' twice, in two spellings. Keep one of them.")
        result[name] = value
    return result


def settings_of(section: Any, known: tuple[str, ...], example: str) -> dict[str, Any]:
    """Returns a map with its keys spelt as the `known` ones are. Raises InputError for any other key."""
    if not isinstance(section, dict):
        raise InputError(
            f"{brief(section)} is no map of settings. Write one like {example}, with a space after a colon."
        )
    settings: dict[str, Any] = respelt(section, known)
    for key in settings:
        if key not in known:
            raise InputError(f"{brief(key)} is not a setting. {cure_for_key(key, known)}")
    return settings


def dump_yaml(document: dict[str, Any], *, brackets: bool = True) -> str:
    """Returns a document as YAML. Keys stay in their order, and the innermost lists and maps are in `brackets`."""
    style = None if brackets else False
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=style, allow_unicode=True, width=120)


def entry(mapping: Any, key: str) -> Any:
    """Returns mapping[key]. Raises InputError if it is absent or null, or if `mapping` is no map."""
    if not isinstance(mapping, dict) or mapping.get(key) is None:
        raise InputError(f"'{key}' is missing. Add it.")
    return mapping[key]


def number(value: Any, key: str) -> float:
    """Returns a finite float, from a number or its text. Raises InputError, which names `key`, for anything else."""
    try:
        result = (
            math.nan if isinstance(value, bool) else float(value.strip(QUOTES) if isinstance(value, str) else value)
        )
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"'{key}' holds {brief(value)}, which is not a finite number. Write one like 1.5 or 1e-05.")
    return result


def brief(value: Any) -> str:
    """Returns a value as an error message quotes it: short, however large the value is."""
    return f"a {type(value).__name__}" if isinstance(value, list | dict) else repr(value)[:BRIEF_LENGTH]


def number_at(mapping: Any, key: str) -> float:
    """Returns mapping[key] as a finite float. Raises InputError if it is missing or anything else."""
    return number(entry(mapping, key), key)


def numbers_at(mapping: Any, key: str, count: int | None = None) -> tuple[float, ...]:
    """Returns the numbers of a list, a list of rows, or a matrix in the rows/cols/data layout of ROS and OpenCV."""
    value = entry(mapping, key)
    value = value.get("data") if isinstance(value, dict) else value
    if not isinstance(value, list):
        raise InputError(f"'{key}' must be a list of numbers, such as [1.0, 2.0].")
    flat = leaves(value, key)
    if count is not None and len(flat) != count:
        raise InputError(f"'{key}' has {len(flat)} numbers, not {count}. Mend it; decimals take a point, not a comma.")
    return tuple(number(item, key) for item in flat)


def leaves(value: Any, key: str) -> list[Any]:
    """Returns what nested lists and matrices hold, row after row.

    Raises InputError, which names `key`, past MAX_NUMBERS.
    """
    pending, found = [value], []
    for _ in range(MAX_NUMBERS):
        item = pending.pop()
        if isinstance(item, dict) and "data" in item:
            pending.append(item["data"])
        elif isinstance(item, list):
            pending += item[::-1]
        else:
            found.append(item)
        if not pending:
            return found
        if len(pending) > MAX_NUMBERS:
            break
    raise InputError(f"'{key}' holds more than {MAX_NUMBERS:,} numbers. Is it the right file?")


def pair_at(mapping: Any, key: str) -> tuple[float, float]:
    """Returns mapping[key] as exactly two finite floats. Raises InputError otherwise."""
    first, second = numbers_at(mapping, key, 2)
    return first, second
