import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from rigs import ROOT, SAMPLES

PACKAGE = ROOT / "fisheye_calib"
# Each may import only from those before it.
LAYERS = ["errors", "limits", "geometry", "lens", "rig", "observations", "detect", "solve", "quality", "rectify"]
LAYERS += ["io", "workflows", "ui", "sim", "api", "__init__", "cli", "__main__", "ros"]
ARRAYS_ONLY = LAYERS[: LAYERS.index("io")]
ROS = {"rclpy", "cv_bridge", "tf2_ros", "launch", "launch_ros", "sensor_msgs", "std_msgs", "std_srvs", "geometry_msgs"}


def imported_names(source, package):
    """The absolute, dotted name of everything that a module of `package` imports, however it is spelt."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def layer_of(name):
    """None for a name that is not ours."""
    top, inner, *_ = f"{name}.".split(".")
    if top != "fisheye_calib":
        return None
    return inner if inner in LAYERS else "__init__"


def imports():
    """(importing layer, imported name)"""
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(ROOT).with_suffix("").parts
        yield from ((parts[1], name) for name in imported_names(file.read_text(encoding="utf-8"), ".".join(parts[:-1])))


@pytest.mark.parametrize(
    "statement",
    [
        "from ..io.files import read_text",
        "from .. import io",
        "from fisheye_calib.io import files",
        "from fisheye_calib import io",
        "import fisheye_calib.io.files as files",
        "def late():\n    import fisheye_calib.io",
    ],
)
def test_every_spelling_of_an_import_is_seen(statement):
    assert [layer_of(name) for name in imported_names(statement, "fisheye_calib.lens")] == ["io"]


def test_imports_run_one_way():
    inner = {(layer, layer_of(name)) for layer, name in imports() if layer_of(name)}
    assert len(inner) > 30
    assert not {(a, b) for a, b in inner if LAYERS.index(b) > LAYERS.index(a)}


def test_io_detects_nothing_and_solves_nothing():
    assert not {layer_of(name) for layer, name in imports() if layer == "io"} & {"detect", "solve"}


def test_the_layers_above_io_touch_no_files():
    modules = {name.split(".")[0] for layer, name in imports() if layer in ARRAYS_ONLY}
    assert "numpy" in modules and not modules & {"os", "pathlib", "io", "shutil", "sys", "yaml", "json", "logging"}


def test_the_command_line_works_where_ros_cannot_be_imported(stills, tmp_path):
    assert {layer for layer, name in imports() if name.split(".")[0] in ROS} == {"ros"}
    program = f"import sys; sys.modules.update(dict.fromkeys({ROS})); from fisheye_calib.cli import main; exit(main())"
    for words in (
        ["calibrate", stills, "-o", "a.yaml"],
        ["rectify", SAMPLES / "lens-v1.yaml", stills / "position1", "-o", "."],
    ):
        subprocess.run([sys.executable, "-c", program, *words], cwd=tmp_path, check=True)
    assert (tmp_path / "a.report.html").is_file() and (tmp_path / "9_down.png").is_file()
