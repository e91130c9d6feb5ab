"""Which moments are kept, and which of a rough rig's figures count as given."""

import cv2
import numpy as np
import pytest
from cars import RIG

from fisheye_calib import CalibrationError, InputError, Mount, Rig, RigCamera
from fisheye_calib.observations import Frame
from fisheye_calib.rig import MOUNT_FIELDS
from fisheye_calib.workflows.rig.rough import rough_cameras
from fisheye_calib.workflows.rig.survey import MOST_MOMENTS, Survey

NAMES = list(RIG.cameras)
LENS = RIG.cameras["front"].lens


def picture(place, gain=1.0, take=0):
    scene = cv2.resize(np.random.default_rng(place).uniform(40, 200, (30, 40)), (400, 300))
    return (gain * scene + np.random.default_rng(take).normal(0, 2, scene.shape)).clip(0, 255).astype(np.uint8)


def at(place, names=NAMES, **how):
    return dict.fromkeys(names, picture(place, **how))


def test_cameras_with_no_trigger_give_the_moments_at_rest_or_else_say_how_far_apart_they_were():
    def recording(*places):
        for number, place in enumerate(places):
            yield {name: Frame(picture(place), stamp=0.5 * number + 0.01 * n) for n, name in enumerate(NAMES)}

    survey = Survey(RIG, recording(0, 1, 2, 2, 3, 4, 4, 5))
    kept = [moment[0][..., 0] for moment in survey.moments()]
    assert np.array_equal(kept, [picture(2), picture(4)]) and survey.has_driven and survey.skew == 0
    survey = Survey(RIG, recording(0, 1, 2))
    assert len(survey.moments()) == 3 and survey.skew == pytest.approx(0.03)


def test_a_still_vehicle_gives_one_settled_moment_although_someone_walks_past_a_camera():
    moments = [at(0, gain=gain, take=take) for take, gain in enumerate([0.05, 0.4, 1.0, 0.8, 1.1])]
    moments[3]["left"] = picture(1)
    (kept,) = Survey(RIG, moments, settling=2).moments()
    assert len(kept) == 4 and np.array_equal(kept[0][..., 0], moments[2]["front"])


def test_frames_that_never_pair_still_give_every_camera():
    (kept,) = Survey(
        RIG, [at(index, [name], take=take) for index, name in enumerate(NAMES) for take in (0, 1)]
    ).moments()
    assert list(kept) == [0, 1, 2, 3]


def test_each_place_is_kept_once_and_a_long_drive_gives_a_few():
    assert len(Survey(RIG, [at(take // 3, take=take) for take in range(9)]).moments()) == 3
    assert len(Survey(RIG, map(at, range(20))).moments()) == MOST_MOMENTS


def test_a_camera_with_no_frame_or_with_two_sizes_is_named():
    with pytest.raises(CalibrationError, match=f"no frame of {NAMES[3]}"):
        Survey(RIG, [at(0, NAMES[:3])]).moments()
    with pytest.raises(InputError, match="left has pictures of 400x300 and 200x150"):
        Survey(RIG, [at(0), at(0) | {"left": picture(0)[::2, ::2]}]).moments()


WHOLE = Mount(x=1, y=0.5, height=1, roll=1, pitch=20, yaw=5)
ALL = frozenset(set(MOUNT_FIELDS))  # as a file gives them


@pytest.mark.parametrize(
    ("camera", "flags", "given"),
    [
        (RigCamera(LENS, Mount(yaw=90)), {}, "yaw"),
        (RigCamera(LENS, Mount(x=2, height=1)), {}, "x y height yaw"),
        (RigCamera(LENS, Mount(), given=frozenset({"pitch", "height", "x"})), {"has_ground": False}, "pitch x yaw"),
        (RigCamera(LENS, Mount(height=1), given=ALL), {}, "x y height roll pitch yaw"),
        (RigCamera(LENS, WHOLE, given=ALL), {"has_origin": False}, "x y height roll pitch yaw"),
        (RigCamera(LENS, WHOLE, given=ALL), {"has_ground": False}, "x y height yaw"),
        (RigCamera(LENS, WHOLE, given=ALL), {"has_ground": False, "has_scale": False}, "yaw"),
    ],
)
def test_only_what_the_user_knows_is_given(camera, flags, given):
    assert rough_cameras(Rig({"a": camera}, **flags), [(200, 150)])[0].given == set(given.split())
