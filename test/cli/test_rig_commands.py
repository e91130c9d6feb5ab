"""`mount` and `rig`, from files to files."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from bags import record_cameras
from cars import mount_errors

from fisheye_calib import Mount, load_rig, load_views
from fisheye_calib.cli import main
from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.boards.printed import Chessboard, render_board
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.car import FOV, MOUNTS, car_rig, render_car, write_rig

PAIR = car_rig({name: MOUNTS[name] for name in ("front", "right")})
ROUGH = "cameras:\n  front: {lens: front.yaml, mount: {yaw: 0}}\n  right: {lens: right.yaml, mount: {yaw: -90}}\n"


@pytest.fixture(scope="module")
def frames():
    return render_car(PAIR, body=False)


@pytest.fixture(autouse=True)
def garage(frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rig(PAIR, tmp_path).write_text(ROUGH)
    for name, image in frames.items():
        Path("photos", name).mkdir(parents=True)
        cv2.imwrite(f"photos/{name}/{name}.png", image)


def test_mount_writes_views_that_rectify_takes_and_keeps_a_users_own():
    assert main(["mount", "front.yaml", "photos/front", "--square", "0.3", "-o", "views.yaml"]) == 0
    mount, truth = load_views("views.yaml")[1], MOUNTS["front"]
    assert abs(mount.pitch - truth.pitch) < 0.1 and abs(mount.height - truth.height) < 0.003
    assert cv2.imread("views.birdseye.jpg").std() > 20
    assert main(["rectify", "front.yaml", "photos/front/front.png", "--views", "views.yaml", "-o", "out"]) == 0
    assert Path("out/front_ground.png").exists()

    Path("own.yaml").write_text("# mine\nviews: [wide]\nwide: {fov: 120}\nmount: {x: 3.5, pitch: 20}\n")
    assert main(["mount", "front.yaml", "photos/front/front.png", "--height", "0.74", "-o", "own.yaml"]) == 0
    (view, ground), mount = load_views("own.yaml")
    assert ground.projection == "birdseye" and ground.centre_x > 3.5
    assert (view.fov, mount.x, mount.height) == (120, 3.5, 0.74) and abs(mount.pitch - truth.pitch) < 0.2
    assert Path("own.yaml").read_text().startswith("# mine\n")


def test_mount_never_overwrites_a_file_of_another_kind():
    before = Path("right.yaml").read_text()
    assert main(["mount", "front.yaml", "photos/front", "--square", "0.3", "-o", "right.yaml"]) == 2
    assert Path("right.yaml").read_text() == before


@pytest.mark.parametrize("words", ["rig rig.yaml photos --square 0.3", "export rig.yaml --format kalibr"])
def test_a_rigs_lens_file_is_never_overwritten(capsys, words):
    before = Path("right.yaml").read_text()
    assert main([*words.split(), "-o", "right.yaml"]) == 2
    assert "also the input" in capsys.readouterr().err and Path("right.yaml").read_text() == before


def test_a_rig_file_is_not_taken_for_a_lens(capsys):
    assert main(["rectify", "rig.yaml", "photos/front", "-o", "out"]) == 2
    assert "it is a rig file" in capsys.readouterr().err


def test_a_rough_rig_and_a_camera_that_lost_its_indent_are_warned_of(capsys):
    Path("rig.yaml").write_text(ROUGH + "back: {lens: front.yaml}\n")
    assert main(["export", "rig.yaml", "--format", "urdf"]) == 0
    said = capsys.readouterr().err
    assert "'back' is not under 'cameras'" in said and "Find their mounts first" in said


def test_rig_from_a_bag_writes_a_rig_that_opens_elsewhere_and_a_report(frames, capsys):
    greys = {f"/{name}/image_raw": cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for name, image in frames.items()}
    record_cameras(Path("bag"), {topic: [(i / 100, grey)] for i, (topic, grey) in enumerate(greys.items())})
    assert main(["rig", "rig.yaml", "bag", "--square", "0.3", "-o", "out/<i>car.yaml"]) == 0
    degrees, metres = mount_errors(load_rig("out/<i>car.yaml"), PAIR)
    assert degrees < 0.1 and metres < 0.01 and "front and right agree to" in capsys.readouterr().out
    report = Path("out/<i>car.report.html").read_text()
    assert "data:image/jpeg" in report and "&lt;i&gt;car" in report and "<i>" not in report


@pytest.mark.parametrize(
    ("words", "message"),
    [("photos --square 0.3", "right has no pictures"), ("nowhere", "does not exist"), ("photos --square 30", "metres")],
)
def test_bad_input_is_named_and_nothing_is_written(capsys, words, message):
    Path("photos/right/right.png").unlink()
    assert main(["rig", "rig.yaml", *words.split(), "-o", "out.yaml"]) == 2
    assert message in capsys.readouterr().err and not Path("out.yaml").exists()


class Held:
    """A board's pose, in the form of a Placement."""

    room = 0

    def __init__(self, pose):
        self.camera_from_screen = lambda: (pose.rotation, pose.translation)


def test_a_stereo_pair_in_one_frame_from_a_carried_board(capsys):
    truth = car_rig({"a": Mount(height=1), "b": Mount(y=-0.12, height=1.004, yaw=1.5, roll=-0.7)})
    write_rig(truth, Path()).write_text("cameras:\n  a: {lens: a.yaml, half: left}\n  b: {lens: b.yaml, half: right}\n")
    camera, rng = make_camera("double_sphere", (640, 480), FOV), np.random.default_rng(0)
    poses = [vehicle_from_camera(each.mount) for each in truth.cameras.values()]
    for number in range(4):
        place = np.array([0.06, 0, 0.3]) + rng.uniform(-0.08, 0.08, 3)
        board = poses[0] @ Transform(rotation(rng.uniform(-0.4, 0.4, 3)), place)
        lights = [render_board(camera, Chessboard(7, 5), Held(pose.inverse() @ board)) for pose in poses]
        cv2.imwrite(f"photos/{number}.png", np.hstack([camera.expose(light, rng) for light in lights]))
    assert main(["rig", "rig.yaml", "photos", "-o", "out.yaml"]) == 1 and "--square" in capsys.readouterr().err
    assert main(["rig", "rig.yaml", "photos", "--square", "0.03", "-o", "out.yaml"]) == 0
    degrees, metres = mount_errors(load_rig("out.yaml"), truth)
    assert degrees < 0.05 and metres < 0.0005 and "No floor was used" in capsys.readouterr().out
