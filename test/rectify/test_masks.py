"""A camera's mask: from a drive's pictures, through the rig file, into the surround view."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from cars import RIG, SPOTS, VIEW, flat, patch

from fisheye_calib import InputError, Rig, Surround, load_rig
from fisheye_calib.detect.scene.body import MOST_THUMBNAILS, Thumbnails, find_body
from fisheye_calib.io.files.mask_file import save_new_mask
from fisheye_calib.io.files.rig_file import rig_text
from fisheye_calib.rig import vehicle_from_camera
from fisheye_calib.sim.vehicle.car import write_rig

BACK = RIG.cameras["back"]
SMALL = replace(VIEW, width=100, height=125, metres_per_pixel=0.08)


def drive(count=12, level=110, sky=60):
    """Ground that changes, under a plain sky and over a bumper with a plate. The exposure drifts."""
    rng, pictures = np.random.default_rng(0), []
    for _ in range(count):
        picture = level * (1 + 0.5 * cv2.GaussianBlur(rng.normal(0, 1, (150, 200)), (0, 0), 1.5))
        picture[:sky], picture[115:], picture[125:135, 80:120:4] = 2 * level, 0.5 * level, 2 * level
        pictures.append(
            np.clip(picture * rng.uniform(0.8, 1.1) + rng.normal(0, 1, picture.shape), 0, 255).astype(np.uint8)
        )
    return pictures


def test_the_body_is_what_never_moves_and_the_sky_is_not():
    body = find_body(drive(sky=35), BACK.lens, BACK.mount)
    assert body[116:, 50:150].all() and not body[:107].any()


@pytest.mark.parametrize("pictures", [drive(3), drive(1) * 12, drive(level=12)], ids=["few", "standing", "night"])
def test_pictures_that_cannot_tell_give_no_mask(pictures):
    assert find_body(pictures, BACK.lens, BACK.mount) is None


def test_the_thumbnails_of_a_long_drive_are_few_and_from_all_of_it():
    kept = Thumbnails()
    for second in range(250):
        kept.add(np.full((12, 16), second, np.uint8), second)
    seconds = [picture[0, 0] for picture in kept.pictures]
    assert len(seconds) <= MOST_THUMBNAILS and seconds[0] == 0 and seconds[-1] > 235 and np.diff(seconds).max() <= 10


def test_a_neighbour_fills_in_what_a_mask_hides_and_what_none_sees_is_black():
    mask, images = np.ones((150, 200), bool), {name: flat(100) for name in SPOTS}
    spots = (-2.6, 1.9), (-1.5, 0)  # the left camera sees only the first
    for spot in spots:
        x, y = (BACK.lens.project(vehicle_from_camera(BACK.mount).inverse().apply(np.array([*spot, 0]))) / 2).astype(
            int
        )
        mask[y - 8 : y + 8, x - 8 : x + 8], images["back"][2 * y - 8 : 2 * y + 8, 2 * x - 8 : 2 * x + 8] = (
            False,
            250,
        )
    plain = Surround(RIG, SMALL, balance=False).stitch(images)
    masked = Surround(Rig(RIG.cameras | {"back": replace(BACK, mask=mask)}), SMALL, balance=False).stitch(images)
    assert [patch(plain, *spot, SMALL)[2, 2, 0] > 150 for spot in spots] == [True, True]
    assert masked.max() < 110  # so coarse a view blurs a little across the mask's edge
    assert [patch(masked, *spot, SMALL)[2, 2, 0] for spot in spots] == [100, 0]


def test_a_mask_goes_through_the_rig_file_and_a_bad_one_is_named(tmp_path):
    rig_file, mask = write_rig(Rig({"back": BACK}), tmp_path), np.indices((30, 40))[0] < 20
    first, again, other = (save_new_mask(each, tmp_path / "m.png") for each in (mask, mask, ~mask))
    assert first == again != other
    text = rig_file.read_text().replace("    lens:", "    mask: m.png\n    lens:")
    rig_file.write_text(text)
    assert (load_rig(rig_file).cameras["back"].mask == mask).all()
    assert "mask: ../m.png" in rig_text(load_rig(rig_file), tmp_path / "below")
    for image, message in ((mask[:, :30], "another aspect"), (0 * mask, "all black"), (None, "Cannot read")):
        first.unlink() if image is None else cv2.imwrite(str(first), image.astype(np.uint8))
        with pytest.raises(InputError, match=f"camera 'back'.*{message}"):
            load_rig(rig_file)
