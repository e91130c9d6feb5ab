"""Reads ROS parameter files: which of their sections serve a node, and what they hold."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...errors import InputError
from ..disk import PathLike
from ..documents import opened

MAX_DEPTH = 6  # of namespaces, the node and its parameters
MAX_ENTRIES = 20_000  # YAML aliases can make a short file stand for a huge one
MARKER = "ros__parameters"  # between a node's name and its parameters
MISSPELT_MARKER = re.compile(r"\bros[-_ ]*param(eter)?s?(?=\.)", re.IGNORECASE)


class NodeSettings(NamedTuple):
    """What a file gives one node, with dotted keys."""

    shared: dict[str, Any]  # from sections such as /**, which serve nodes of any name
    own: dict[str, Any]  # from sections that name the node


def read_node_settings(path: PathLike, node: str) -> NodeSettings:
    """Returns what a file gives the node of that full name, such as /front/rectifier.

    A file that cannot be read gives nothing: ROS will say why.
    """
    settings = NodeSettings({}, {})
    try:
        with opened(path) as document:
            sections = parameters_by_node(document) if isinstance(document, dict) else {}
    except InputError:
        return settings
    for section, values in sections.items():
        if _serves(section, node):
            (settings.shared if is_shared(section) else settings.own).update(values)
    return settings


def parameters_by_node(document: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
    """Returns each section's parameters, with dotted keys. Those of a plain file are under the empty name."""
    nodes: dict[str, dict[str, Any]] = {}
    for count, (key, value) in enumerate(flatten(document)):
        if count > MAX_ENTRIES:
            raise InputError(f"it has more than {MAX_ENTRIES:,} entries. Is it the right file?")
        if (typed := MISSPELT_MARKER.search(key)) and MARKER not in key:
            raise InputError(f"'{typed[0]}' is misspelt. Write {MARKER}, in lower case and with two underscores.")
        node, _, name = key.rpartition(f"{MARKER}.")
        nodes.setdefault(node.rstrip("."), {})[name] = value
    return nodes


def is_shared(section: str) -> bool:
    """Tells whether a section serves nodes of any name."""
    return section.endswith("*")


def flatten(mapping: Mapping[Any, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yields the values of nested maps with dotted keys, as ROS names parameters: {"a": {"b": 1}} gives ("a.b", 1)."""
    for key, value in mapping.items():
        if isinstance(value, dict) and depth < MAX_DEPTH:
            yield from flatten(value, f"{prefix}{key}.", depth + 1)
        else:
            yield f"{prefix}{key}", value


def _serves(section: str, node: str) -> bool:
    """Tells whether a section serves a node. As in ROS, * stands for one part of a name, and ** for any number."""
    wanted = _parts(node)
    matched = {0}  # how many parts of the node's name the section's parts so far can stand for
    for part in _parts(section):
        if part == "**":
            matched = set(range(min(matched, default=len(wanted) + 1), len(wanted) + 1))
        else:
            matched = {count + 1 for count in matched if count < len(wanted) and part in ("*", wanted[count])}
    return len(wanted) in matched


def _parts(name: str) -> list[str]:
    """Splits a node's name, which a file may also write as nested maps."""
    return [part for part in re.split(r"[/.]", name) if part]
