"""The test that tells a camera that moved from a load, from noise, and from evidence that cannot tell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fisheye_calib.geometry.rotations import rotation
from fisheye_calib.geometry.transform import Transform
from fisheye_calib.io.files.lens_file import lens_text
from fisheye_calib.io.files.rig_file import load_rig
from fisheye_calib.lens import PolynomialLens
from fisheye_calib.quality.drift import RigCheck, judge_drift, stated_bounds
from fisheye_calib.rig import Mount, vehicle_from_camera
from fisheye_calib.solve.sparse import Unknowns

MOUNTS = {
    "front": Mount(x=3.6, height=0.7, pitch=20),
    "left": Mount(x=2.0, y=1.0, height=1.0, pitch=45, yaw=90),
    "rear": Mount(x=-0.9, height=0.9, pitch=30, yaw=180),
    "right": Mount(x=2.0, y=-1.0, height=1.0, pitch=45, yaw=-90),
}
NAMES = list(MOUNTS)
KNOWN = Transform.stack([vehicle_from_camera(mount) for mount in MOUNTS.values()])


def noise(bound_deg=0.2, bound_m=0.03, count=4):
    return np.diag(np.tile(np.repeat([np.radians(bound_deg), bound_m], 3) ** 2 / 2.5**2 / 3, count))


def stepped(steps, poses=KNOWN):
    """Moves cameras by {index: three degrees, and perhaps three metres}."""
    full = np.zeros((len(poses.translation), 6))
    for index, step in steps.items():
        full[index, : len(step)] = step
    return Unknowns(poses).moved(full * np.repeat([np.pi / 180, 1], 3)).value


def together(poses, degrees, shift=(0, 0, 0), scale=1.0):
    moved = Transform(rotation(np.radians(degrees)), np.array(shift, float)) @ poses
    return Transform(moved.rotation, scale * moved.translation)


def with_noise(poses, covariance, rng):
    return Unknowns(poses).moved(rng.multivariate_normal(np.zeros(len(covariance)), covariance).reshape(-1, 6)).value


@pytest.mark.parametrize("bound", [0.1, 0.3])
def test_a_drive_names_a_turn_of_0_7_degrees_and_raises_no_false_alarm(bound):
    rng, covariance, passed, inside = np.random.default_rng(1), noise(bound), 0, 0
    for trial in range(60):
        still = judge_drift(NAMES, KNOWN, with_noise(KNOWN, covariance, rng), covariance)
        assert not still.moved
        passed += still.passed
        turn = 0.7 * np.eye(3)[trial % 3]
        check = judge_drift(NAMES, KNOWN, with_noise(stepped({trial % 4: turn}), covariance, rng), covariance)
        assert check.moved == (NAMES[trial % 4],)
        drift = check.cameras[NAMES[trial % 4]]
        inside += np.linalg.norm(drift.turn_deg - turn) < drift.bound_deg
    assert passed >= 57
    assert inside >= 57


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-180, 180), st.floats(0.3, 3), st.integers(0, 3), st.integers(0, 2), st.sampled_from([1, 10, 90]))
def test_the_heading_origin_and_scale_of_the_evidence_do_not_matter(heading, scale, camera, axis, degrees):
    found = together(stepped({camera: degrees * np.eye(3)[axis]}), (0, 0, heading), (5, -2, 0), scale)
    check = judge_drift(NAMES, KNOWN, found, noise(bound_m=0.03 * scale))
    assert check.moved == (NAMES[camera],)
    assert check.cameras[NAMES[camera]].degrees == pytest.approx(degrees, abs=0.02)
    assert not check.unknown
    assert check.load is None


def test_a_laden_boot_is_told_from_a_camera_that_moved():
    laden = judge_drift(NAMES, KNOWN, together(KNOWN, (0, -1.2, 0), (0, 0, -0.08)), noise())
    assert laden.passed
    assert (laden.load.pitch_deg, laden.load.lowered_m) == pytest.approx((-1.2, 0.045), abs=0.01)
    assert "load" in laden.verdict
    both = judge_drift(NAMES, KNOWN, together(stepped({1: (0, 0.7, 0)}), (0, -1.2, 0), (0, 0, -0.08)), noise())
    assert both.moved == ("left",)
    assert both.summary().startswith("Failed: left has turned by 0.70°")
    assert both.load.tilt_deg == pytest.approx(1.2, abs=0.02)
    assert not judge_drift(NAMES, KNOWN, together(KNOWN, (9, 0, 0)), noise()).passed


def test_two_cameras_and_a_shift_are_named():
    assert judge_drift(NAMES, KNOWN, stepped({0: (1, 0, 0), 3: (0, 0, 2)}), noise()).moved == ("front", "right")
    slid = judge_drift(NAMES, KNOWN, stepped({2: (0, 0, 0, 0, 0.2, 0)}), noise())
    assert slid.moved == ("rear",)
    assert slid.cameras["rear"].shift_m == pytest.approx(0.2, abs=0.01)


def test_the_limit_and_the_rigs_own_error_are_allowed_for():
    found = stepped({0: (0, 0.7, 0)})
    assert judge_drift(NAMES, KNOWN, found, noise(), limit_deg=1).passed
    assert not judge_drift(NAMES, KNOWN, found, noise(), rig_bounds=np.tile([1.0, 0.05], (4, 1))).can_tell


def test_what_a_straight_drive_leaves_free_raises_no_alarm():
    roll = np.hstack([np.tile([1, 0, 0], (4, 1)), np.cross([1, 0, 0], KNOWN.translation)]).ravel()
    covariance = noise() + 1e6 * np.outer(roll, roll) + np.diag(np.tile([0, 0, 0, 1e6, 1e6, 0], 4))
    found = together(stepped({0: (0, 0, 0, 0.5, -0.3, 0)}), (2, 0, 0))
    check = judge_drift(NAMES, KNOWN, found, covariance)
    assert check.passed
    assert check.load is None
    assert judge_drift(NAMES, KNOWN, stepped({3: (0.7, 0, 0)}, found), covariance).moved == ("right",)


def test_a_camera_without_evidence_is_never_passed_and_hides_no_other():
    covariance = noise()
    covariance[np.arange(6, 12), np.arange(6, 12)] = np.inf
    check = judge_drift(NAMES, KNOWN, KNOWN, covariance, cure="Clean it.")
    assert (check.passed, check.can_tell, check.unknown) == (False, False, ("left",))
    assert check.verdict == "Cannot tell whether left has moved by more than 0.4°. Clean it."
    assert judge_drift(NAMES, KNOWN, stepped({0: (0, 1, 0)}), covariance).moved == ("front",)


def test_one_camera_alone_cannot_tell_its_tilt_from_a_load():
    def judged(step, free=()):
        one = KNOWN[np.arange(1)]
        return judge_drift(["front"], one, stepped({0: step}, one), noise(count=1), free=free)

    assert judged((0, 0.1, 0)).passed
    assert judged((0, 0, 0.7)).moved == judged((0, 15, 0)).moved == ("front",)
    assert not judged((0, 1, 0)).can_tell
    assert "load" in judged((0, 1, 0)).verdict
    assert not judged((0, 0, 0), ["heading"]).can_tell


def test_a_pair_with_no_ground_cannot_tell_which_turned_about_its_baseline():
    pair = Transform.stack([vehicle_from_camera(Mount(y=y)) for y in (0.1, -0.1)])
    found = together(stepped({0: (0, 2, 0)}, pair), (20, 30, 40))
    check = judge_drift(["left", "right"], pair, found, noise(0.1, 0.001, 2), free=["heading", "level", "scale"])
    assert (check.passed, check.moved, check.suspects) == (False, (), ("left", "right"))
    assert "does not fit" in check.verdict


def test_cannot_tell_gives_its_reason_in_the_first_line():
    check = RigCheck.cannot_tell(NAMES, "The vehicle stood still. Drive on.")
    assert (check.passed, check.can_tell, check.moved) == (False, False, ())
    assert check.summary().splitlines()[0].endswith("by more than 0.4°. The vehicle stood still. Drive on.")


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("quality: {bounds: {front: {deg: 0.3, m: 0.02}}}", [0.3, 0.02]),
        ("has_scale: false", [0, np.inf]),
        ("quality: {bounds: {front: {deg: wide, m: 0.02}}}", [0, 0]),
        ("quality: {bounds: [front]}", [0, 0]),
    ],
)
def test_a_rig_file_states_its_own_bounds(tmp_path, more, expected):
    (tmp_path / "lens.yaml").write_text(lens_text(PolynomialLens.ideal((64, 48), 20, "equidistant")))
    (tmp_path / "rig.yaml").write_text("cameras: {front: {lens: lens.yaml, mount: {height: 1}}}\n" + more)
    assert stated_bounds(load_rig(tmp_path / "rig.yaml")).tolist() == [expected]
