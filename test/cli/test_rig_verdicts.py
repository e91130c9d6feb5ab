"""What `rig` and `mount` make of a solver's answer. The answers are stated here; test/solve tests the solvers."""

import base64
import re
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from cars import RIG, frames

from fisheye_calib import LensWarning, Mount, PlacementError, find_rig, load_rig, load_views
from fisheye_calib.cli import main
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import car_rig, render_car, write_rig
from fisheye_calib.solve.rig.estimate import Link, Marks, RigEstimate, RigRefusal
from fisheye_calib.solve.rig.lenses import LensTrial
from fisheye_calib.solve.rig.optics import TERMS, Optics
from fisheye_calib.ui.reports.seams import draw_seam
from fisheye_calib.workflows.rig import mount, solve

NAMES = ("front", "left")
POSES = Transform.stack([vehicle_from_camera(RIG.cameras[name].mount) for name in NAMES])
MARKS = Marks(np.array([[[10.0, 10], [90, 40]]]), np.array([[50.0, 60]]), np.array([[70.0, 80], [75, 80]]))
FOUND = RigEstimate(
    poses=POSES,
    bounds=np.array([[0.2, 0.01]] * 2),
    links=(Link(NAMES, 40, 0.01, 0.02, "m"),),
    marks=(MARKS, MARKS),
    has_ground=True,
    has_scale=True,
    has_origin=False,
)
ALONE = replace(FOUND, poses=POSES[np.array([0])], bounds=FOUND.bounds[:1], links=(), marks=(MARKS,))
ROUGH = "cameras:\n  front: {lens: front.yaml, mount: {yaw: 0}}\n  left: {lens: front.yaml, mount: {yaw: 90}}\n"
RUN_RIG = ["rig", "rig.yaml", "photos", "--square", "0.3", "-o", "out.yaml"]
RUN_MOUNT = ["mount", "front.yaml", "photos/front", "-o", "out.yaml"]


@pytest.fixture(autouse=True)
def garage(tmp_path, monkeypatch):
    """The pictures have half the size of their lens."""
    monkeypatch.chdir(tmp_path)
    write_rig(RIG, tmp_path).write_text(ROUGH)
    for name in NAMES:
        Path("photos", name).mkdir(parents=True)
        cv2.imwrite(f"photos/{name}/1.png", cv2.resize(frames()[name], (200, 150), interpolation=cv2.INTER_AREA))


@pytest.fixture
def answer(monkeypatch):
    """Sets what a solver answers, and returns the list of the cameras that it is then asked about."""

    def set_answer(found, solver="place_on_floor"):
        asked = []

        def place(cameras, _moments, **_options):
            asked.extend(cameras)
            if isinstance(found, Exception):
                raise found
            return found

        for module in (solve, mount):
            monkeypatch.setattr(module, solver, place, raising=False)
        return asked

    return set_answer


def with_trial(change_px, turn_deg):
    given = [load_rig("rig.yaml").cameras[name].lens.resized((200, 150)) for name in NAMES]
    is_changed = np.array([False, True])
    lenses = Optics(given, is_changed).adjusted(np.full((2, TERMS), 0.3))
    moved = Transform(POSES.rotation, POSES.translation / 2 + 1)  # in a solver's own frame
    trial = LensTrial({"cameras": moved}, None, lenses, is_changed, is_changed * change_px, is_changed * turn_deg)
    return replace(FOUND, lens_trial=trial)


def images_of(report):
    data = re.findall(r"base64,([^\"]+)", Path(report).read_text())
    return [cv2.imdecode(np.frombuffer(base64.b64decode(each), np.uint8), cv2.IMREAD_COLOR) for each in data]


@pytest.mark.parametrize(("command", "found"), [(RUN_RIG, FOUND), (RUN_MOUNT, ALONE)], ids=["rig", "mount"])
def test_a_doubtful_result_or_a_usable_one_under_strict_is_set_aside(answer, capsys, command, found):
    answer(found)
    assert main([*command, "--strict"]) == 0 and capsys.readouterr().out.startswith("Good")
    good = Path("out.yaml").read_text(), Path("out.report.html").read_text()
    for change, flags, word in (("doubts", [], "Doubtful"), ("warnings", ["--strict"], "Usable")):
        answer(replace(found, **{change: ("<b>Why.",)}))
        assert main([*command, *flags]) == 1 and capsys.readouterr().out.startswith(word)
        assert good == (Path("out.yaml").read_text(), Path("out.report.html").read_text())
        assert re.findall(r"Rejected\. (\w+)", Path("out.rejected.yaml").read_text()) == [word]
        assert "&lt;b&gt;Why." in Path("out.rejected.report.html").read_text()
    assert main(command) == 0 and "Rejected" not in Path("out.yaml").read_text()


def test_python_returns_a_doubtful_rig_whose_file_says_so(answer):
    answer(replace(FOUND, doubts=("Why.",)))
    result = find_rig(load_rig("rig.yaml"), "photos", square=0.3)
    assert result.doubtful and not result.good and result.warnings == ("Why.",)
    assert len(images_of(result.save("out.yaml"))) == 4  # stitched, one seam, and two cameras
    assert Path("out.yaml").read_text().startswith("# Doubtful")
    with pytest.warns(LensWarning, match="its verdict is Doubtful"):
        load_rig("out.yaml")


def test_a_contradiction_and_a_wrong_unit_are_never_good(answer):
    Path("rig.yaml").write_text(ROUGH.replace("yaw: 0", "yaw: 0, pitch: -20"))
    answer(replace(FOUND, poses=Transform(POSES.rotation, 100 * POSES.translation)))
    first, second = find_rig(load_rig("rig.yaml"), "photos", square=0.3).warnings
    assert "front was given a pitch of -20°" in first and "in metres" in second


def test_a_lens_that_does_not_fit_makes_a_chain_doubtful(answer):
    answer(replace(with_trial(1, 0.1), is_chain=True))
    assert find_rig(load_rig("rig.yaml"), "photos").doubtful


@pytest.mark.parametrize(
    ("change_px", "turn_deg", "word"), [(0.1, 0.1, "Good"), (1, 0.1, "Usable"), (0.1, 1, "Usable"), (1, 4, "Doubtful")]
)
def test_a_lens_that_does_not_fit_is_named_and_widens_the_bounds(answer, change_px, turn_deg, word):
    answer(with_trial(change_px, turn_deg))
    result = find_rig(load_rig("rig.yaml"), "photos")
    assert result.verdict.startswith(word) and not result.refined
    assert bool(re.search("lens of left .* --refine-lenses", result.summary())) == (word != "Good")
    assert result.bounds["front"] == pytest.approx((0.2, 0.01))
    assert result.bounds["left"] == pytest.approx(
        (0.2 + turn_deg, 0.01 + np.radians(turn_deg) * POSES.translation[1, 2])
    )


def test_a_refined_lens_is_a_new_file_at_the_old_size(answer):
    found, before = with_trial(3, 4), Path("front.yaml").read_text()
    answer(found)
    Path("out.left.yaml").write_text("mine")
    assert main([*RUN_RIG, "--refine-lenses", "--strict"]) == 0
    front, left = load_rig("out.yaml").cameras.values()
    assert [Path(each.lens_file).name for each in (front, left)] == ["front.yaml", "out.left-2.yaml"]
    assert Path("front.yaml").read_text() == before and Path("out.left.yaml").read_text() == "mine"
    pixels = np.array([[100.0, 70], [40, 30], [160, 110]])
    assert left.lens.image_size == (400, 300)
    assert np.allclose(left.lens.unproject(2 * pixels + 0.5), found.lens_trial.lenses[1].unproject(pixels), atol=1e-9)


@pytest.mark.parametrize(
    ("poses", "count"), [(None, 2), (POSES, 4), (Transform(POSES.rotation, np.nan * POSES.translation), 2)]
)
def test_a_refusal_writes_a_report_of_what_was_seen(answer, capsys, poses, count):
    answer(RigRefusal("Nothing <ties>.", (MARKS, MARKS), poses))
    assert main(RUN_RIG) == 1 and "Report: out.rejected.report.html" in capsys.readouterr().err
    assert len(images_of("out.rejected.report.html")) == count and not list(Path().glob("out*.yaml"))
    with pytest.raises(PlacementError) as caught:
        find_rig(load_rig("rig.yaml"), "photos", square=0.3)
    page = caught.value.save("why.html").read_text()
    assert "Nothing &lt;ties&gt;." in page and "1 lines, 1 corners, 2 matches" in page


@pytest.mark.parametrize("has_ground", [True, False])
def test_a_seam_is_greyer_for_the_true_rig_than_for_one_with_a_camera_turned(has_ground):
    front, left = (RIG.cameras[name].mount for name in NAMES)
    if not has_ground:  # two cameras in one place see everything as if it were far away
        left = replace(left, x=front.x, y=front.y, height=front.height)
    pictures = frames() if has_ground else render_car(car_rig({"front": front, "left": left}, (200, 150)), body=False)

    def colourfulness(error):
        rig = car_rig({"front": front, "left": replace(left, pitch=left.pitch + error)}, pictures["left"].shape[1::-1])
        overlay, _ = draw_seam(replace(rig, has_ground=has_ground), pictures, NAMES)
        return np.abs(np.diff(overlay[..., :2].astype(float))).mean()

    assert colourfulness(0) < 0.9 * colourfulness(8)


def test_a_roll_and_a_pitch_of_zero_count_if_they_were_typed(answer):
    asked = answer(ALONE)
    assert main([*RUN_MOUNT, "--square", "0.3", "--roll", "0"]) == 0 and asked[-1].given == {"roll", "yaw"}
    main([*RUN_MOUNT, "--pitch", "0"])
    assert {"roll", "pitch"} & asked[-1].given == {"pitch"}


def test_a_lens_that_would_move_a_camera_far_makes_the_rig_doubtful(answer, capsys):
    found = with_trial(5.0, 1.0)
    higher = Transform(POSES.rotation, POSES.translation + np.array([[0, 0, 0], [0, 0, 0.3]]))
    answer(replace(found, lens_trial=replace(found.lens_trial, minimum={"cameras": higher})))
    assert main(RUN_RIG) == 1 and re.search(r"^Doubtful.*and move one by \d+ cm", capsys.readouterr().out, re.DOTALL)


def test_mount_saves_x_and_y_and_takes_only_a_place_and_a_yaw_from_an_earlier_result(answer, capsys):
    asked = answer(ALONE)
    assert main([*RUN_MOUNT, "--square", "0.3", "--x", "3.5", "--y", "0.2"]) == 0
    views, first = load_views("out.yaml")
    assert (first.x, first.y) == (3.5, 0.2) and "mm." in capsys.readouterr().out
    assert main([*RUN_MOUNT, "--square", "0.3", "--y", "0"]) == 0
    assert asked[-1].given == {"x", "y", "yaw"} and load_views("out.yaml") == (views, replace(first, y=0))
    capsys.readouterr()
    assert main(RUN_MOUNT) == 0
    said = capsys.readouterr().out
    assert "as given and not measured" in said and " mm" not in said and len(images_of("out.report.html")) == 2


def test_mount_takes_the_first_of_a_folders_pictures_if_they_do_not_agree(monkeypatch, capsys):
    doubtful = replace(ALONE, doubts=("Two floors fit.",))
    monkeypatch.setattr(mount, "place_on_floor", lambda _, moments, **__: doubtful if len(moments) > 1 else ALONE)
    Path("photos/left/1.png").rename("photos/front/2.png")
    assert main([*RUN_MOUNT, "--square", "0.3"]) == 0
    assert re.search(r"(?s)^Usable.*only the first was used", capsys.readouterr().out)


NO_TIES, SWAPPED = RigRefusal("Nothing ties."), RigRefusal("Exchanged.", is_final=True)
LEVEL = Transform.stack([vehicle_from_camera(Mount(yaw=yaw)) for yaw in (0, 90)])
IN_SCENE = replace(FOUND, poses=LEVEL, bounds=np.array([[0.2, np.inf]] * 2), has_ground=False, has_scale=False)


@pytest.mark.parametrize(
    ("floor", "scene", "given", "status", "words"),
    [
        (NO_TIES, IN_SCENE, "", 0, "^Good.*lengths were not measured"),
        (NO_TIES, replace(IN_SCENE, poses=POSES), "", 1, "Nothing ties.*give each camera's pitch"),
        (replace(FOUND, doubts=("Why.",)), IN_SCENE, "", 0, "^Good.*lengths were not measured"),
        (replace(FOUND, doubts=("Why.",)), NO_TIES, "", 1, "^Doubtful.*Why"),
        (replace(FOUND, doubts=("Why.",)), IN_SCENE, ", height: 0.7", 1, "^Doubtful.*Why"),
        (NO_TIES, IN_SCENE, ", height: 0.7", 1, "Nothing ties.*give no height"),
        (SWAPPED, IN_SCENE, "", 1, "Exchanged"),
        (NO_TIES, SWAPPED, "", 1, "^fisheye-calib: Exchanged"),
        (NO_TIES, RigRefusal("No matches."), "", 1, "Nothing ties.*No matches"),
    ],
)
def test_the_scene_stands_in_only_for_a_floor_that_nobody_expects(answer, capsys, floor, scene, given, status, words):
    Path("rig.yaml").write_text(ROUGH.replace("yaw: 0", f"yaw: 0{given}"))
    answer(floor)
    answer(scene, "place_in_scene")
    assert main(["rig", "rig.yaml", "photos", "-o", "out.yaml"]) == status == (not Path("out.yaml").exists())
    assert re.search(words, "".join(capsys.readouterr()), re.DOTALL)


def test_cameras_that_look_down_by_given_pitches_get_a_scene_rig_that_is_not_good(answer):
    Path("rig.yaml").write_text(ROUGH.replace("{yaw", "{pitch: 35, yaw"))
    answer(NO_TIES)
    answer(replace(IN_SCENE, poses=POSES), "place_in_scene")
    result = find_rig(load_rig("rig.yaml"), "photos")
    assert result.verdict.startswith("Usable") and "places are not known. Nothing ties" in result.warnings[0]
