"""Where a node's rig comes from: its rig file, which is read again whenever it has been saved."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from rclpy.node import Node

from ...errors import InputError
from ...io.files.rig_file import load_rig
from ...io.sources.matching import MAX_WAIT, TIMEOUT
from ...rig import Rig
from .common import FileWatch, Log, declare

MAX_TIMEOUT = 60.0  # s


def declare_matching(node: Node) -> tuple[bool, float]:
    """Declares match_stamps and timeout, and returns their values. Raises InputError for a timeout out of range."""
    match_stamps = declare(node, "match_stamps", True, "False takes each camera's latest frame")
    timeout = declare(node, "timeout", TIMEOUT, "Seconds of silence after which a camera has stopped", any_type=True)
    if not isinstance(timeout, int | float) or not MAX_WAIT < timeout <= MAX_TIMEOUT:
        raise InputError(f"timeout is {timeout!r}; give seconds, above {MAX_WAIT} and up to {MAX_TIMEOUT:g}.")
    return match_stamps, timeout


class RigSource:
    """Calls `on_rig` with each rig after the first. One that it refuses with an InputError is logged, and not used."""

    def __init__(self, node: Node, log: Log, on_rig: Callable[[Rig], None]) -> None:
        """Declares rig_file and reads it. Raises InputError if that fails."""
        self._node, self._log, self._on_rig = node, log, on_rig
        if not (name := declare(node, "rig_file", "", "The rig file: ours, a Kalibr camchain or Basalt's")):
            raise InputError("rig_file is not set. Give a file with each camera's lens and mount.")
        self.path = Path(name).expanduser().absolute()
        self.rig = load_rig(self.path)
        self.topics = self._topics_of(self.rig)  # by camera; several lenses may share one
        self._watch = FileWatch(node, self.path, self._read)

    def _topics_of(self, rig: Rig) -> dict[str, str]:
        resolve = self._node.resolve_topic_name
        return {name: resolve(camera.topic or f"{name}/image_raw") for name, camera in rig.cameras.items()}

    def _read(self) -> None:
        """Passes on the file's rig, unless it is the one in use."""
        try:
            if (rig := load_rig(self.path)) == self.rig:
                return
            if self._topics_of(rig) != self.topics:
                raise InputError(f"{self.path} now has other cameras or topics. Restart the node to use them.")
            self._on_rig(rig)
        except (InputError, RuntimeError) as error:  # rclpy raises the latter for a topic's name that is not valid
            self._log.error(f"{error} The previous rig stays in use.")
        else:
            self.rig = rig
            self._log.info(f"Using the new rig in {self.path}.")
