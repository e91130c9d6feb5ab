"""Puts a mount into a view file's text. All else stays as its author wrote it, comments too."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import yaml

from ..documents import tidy

PARAMETERS = "ros__parameters"
REMARK = "# About the mount: "


def with_mount(text: str, values: Mapping[str, float]) -> str:
    """Returns a view file's text, in which `values` replace or join those under its `mount`."""
    text = tidy(text)
    for key, value in values.items():
        text = _with_value(text, key, f"{value:.4f}")
    return text


def with_view(text: str, name: str, values: Mapping[str, object]) -> str:
    """Returns a view file's text with one more view, which is listed if the file lists its views.

    The view's name gets a number if the file has settings under that name already.
    """
    text = tidy(text)
    taken = {str(key.value).partition(".")[0].lower() for key, _ in _settings_of(text).value}
    name = next(free for free in (name, *(f"{name}{n}" for n in range(2, len(taken) + 2))) if free not in taken)
    listed = _child(_settings_of(text), "views")
    if isinstance(listed, yaml.SequenceNode) and listed.value:
        end = listed.value[-1].end_mark.index
        if listed.flow_style:
            text = f"{text[:end]}, {name}{text[end:]}"
        else:
            lead = text[: listed.value[-1].start_mark.index].rpartition("\n")[2]  # the last item's indent and dash
            rest, _, after = text[end:].partition("\n")
            text = f"{text[:end]}{rest}\n{lead}{name}\n{after}"
    settings = yaml.safe_dump(dict(values), default_flow_style=True, sort_keys=False, width=1000).strip()
    return _inserted(text, _settings_of(text), f"{name}: {settings}")


def with_remark(text: str, remark: str | None) -> str:
    """Returns a view file's text with a last line of comment about its mount, in place of an earlier one."""
    kept = "".join(line for line in text.splitlines(keepends=True) if not line.startswith(REMARK))
    return kept if remark is None else f"{kept.rstrip()}\n{REMARK}{remark}\n"


def _settings_of(text: str) -> Any:
    return _settings(yaml.compose(text.replace("\t", " "), yaml.SafeLoader))


def _with_value(text: str, key: str, value: str) -> str:
    settings = _settings_of(text)
    mount = _child(settings, "mount")
    old = _child(settings, f"mount.{key}") or _child(mount, key)
    if old is not None:
        return text[: old.start_mark.index] + value + text[old.end_mark.index :]
    if isinstance(mount, yaml.MappingNode) and mount.value:
        return _inserted(text, mount, f"{key}: {value}")
    if mount is not None:  # empty
        return f"{text[: mount.start_mark.index]} {{{key}: {value}}}{text[mount.end_mark.index :]}"
    return _inserted(text, settings, f"mount: {{{key}: {value}}}")


def _inserted(text: str, mapping: Any, entry: str) -> str:
    """Returns the text with an entry before the mapping's first."""
    first = mapping.value[0][0].start_mark
    return (
        text[: first.index] + entry + (", " if mapping.flow_style else "\n" + " " * first.column) + text[first.index :]
    )


def _child(node: Any, key: str) -> Any:
    """Returns the value under `key`, or None."""
    pairs = node.value if isinstance(node, yaml.MappingNode) else ()
    return next((value for name, value in pairs if str(name.value).lower() == key), None)


def _settings(root: Any) -> Any:
    """Returns the mapping that holds the rectifier's settings: its own section, or else the first that has views."""
    sections = [
        (name, found) for name, found in _sections(root, "") if isinstance(found, yaml.MappingNode) and found.value
    ]

    def merit(section: tuple[str, Any]) -> tuple[bool, bool]:
        has_views = any(key.value == "views" or isinstance(value, yaml.MappingNode) for key, value in section[1].value)
        return section[0].endswith("rectifier"), has_views

    return max(sections, key=merit)[1] if sections else root


def _sections(node: Any, name: str) -> list[tuple[str, Any]]:
    """Returns each node's name in a ROS parameter file, with its parameters."""
    if (own := _child(node, PARAMETERS)) is not None:
        return [(name, own)]
    pairs = node.value if isinstance(node, yaml.MappingNode) else ()
    return [section for key, value in pairs for section in _sections(value, str(key.value))]
