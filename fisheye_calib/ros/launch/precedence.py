"""Makes the launch arguments win over a parameter file, and the file over our defaults.

The order on the command line is not enough. ROS merges the sections of the same name from all files, and then applies
them in the order in which each name first appeared; so a later file can lose to an earlier one.
"""

from __future__ import annotations

import atexit
import copy
import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from ...io.disk import read_text
from ...io.files.parameter_file import MARKER, read_node_settings

ParameterValues: TypeAlias = dict[str, str | int | float | list[int]]


def settings_in(files: Sequence[str], node: str) -> dict[str, Any]:
    """Returns what the files give the node of that full name."""
    return {key: value for file in files for part in read_node_settings(file, node) for key, value in part.items()}


def layered(
    node: str, defaults: ParameterValues, files: Sequence[str], chosen: ParameterValues
) -> list[str | ParameterValues]:
    """Returns a node's parameter files and values, made to agree so that their order does not matter."""
    taken = settings_in(files, node).keys() | chosen.keys()
    remaining = {key: value for key, value in defaults.items() if key not in taken}
    kept = [_copy_with(file, chosen) if chosen.keys() & settings_in([file], node) else file for file in files]
    parts: list[str | ParameterValues] = [remaining, *kept, chosen]
    return [part for part in parts if part]


def _copy_with(file: str, chosen: ParameterValues) -> str:
    """Returns a temporary copy of the file, with the chosen values in place of its own.

    The others keep their spelling.
    """
    try:
        root = yaml.compose(read_text(file), yaml.SafeLoader)
    except yaml.YAMLError:
        return file  # ROS reads it by the same grammar, and will name the line
    _replace(root, {key: yaml.compose(json.dumps(value, ensure_ascii=False)) for key, value in chosen.items()})
    return temporary_file(yaml.serialize(root, allow_unicode=True), ".yaml")


def temporary_file(text: str, suffix: str) -> str:
    """Writes a new file that holds `text` until the launch ends, and returns its path."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="fisheye_calib_", suffix=suffix, delete=False) as f:
        f.write(text)
    atexit.register(Path(f.name).unlink, missing_ok=True)
    return f.name


def _replace(node: yaml.Node | None, values: Mapping[str, Any], holds_parameters: bool = False) -> None:
    """Puts the values into every section below `node`.

    Each gets a copy of the value, since ROS reads no YAML aliases.
    """
    if not isinstance(node, yaml.MappingNode):
        return
    for index, (key, value) in enumerate(node.value):
        if not holds_parameters:
            _replace(value, values, key.value == MARKER)
        elif isinstance(key.value, str) and key.value in values:
            node.value[index] = key, copy.deepcopy(values[key.value])
