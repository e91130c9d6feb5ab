import ast
import subprocess
import sys

from rigs import ROOT, SAMPLES

PACKAGE = ROOT / "fisheye_calib"
# Each may import only from those before it.
LAYERS = "errors limits arrays lens lines views remap rectifier detect solve io live ui sim pipeline"
LAYERS += " __init__ cli __main__ ros"
ROS = {"rclpy", "cv_bridge", "tf2_ros", "launch", "launch_ros", "sensor_msgs", "std_msgs", "std_srvs", "geometry_msgs"}


def imports():
    """(importing layer, imported name); our own layers start with a dot."""
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[0], alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                yield parts[0], "." * bool(node.level) + (node.module or "__init__").split(".")[0]


def test_imports_run_one_way():
    order = LAYERS.split()
    inner = {(a, b[1:]) for a, b in imports() if b.startswith(".")}
    assert len(inner) > 30
    assert not {(a, b) for a, b in inner if order.index(b) > order.index(a)}


def test_the_command_line_works_where_ros_cannot_be_imported(stills, tmp_path):
    assert {layer for layer, name in imports() if name in ROS} == {"ros"}
    program = f"import sys; sys.modules.update(dict.fromkeys({ROS})); from fisheye_calib.cli import main; exit(main())"
    for words in (
        ["calibrate", stills, "-o", "a.yaml"],
        ["rectify", SAMPLES / "lens-v1.yaml", stills / "position1", "-o", "."],
    ):
        subprocess.run([sys.executable, "-c", program, *words], cwd=tmp_path, check=True)
    assert (tmp_path / "a.report.html").is_file() and (tmp_path / "9_down.png").is_file()
