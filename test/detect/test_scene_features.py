"""Features of an ordinary scene, and their matches between cameras."""

from functools import cache

import cv2
import numpy as np
import pytest
from rooms import LENS, RING, SIDE, picture, poses_of

from fisheye_calib.detect.scene import Features, find_features, match_features
from fisheye_calib.observations import Matches
from fisheye_calib.solve.rig.scene import epipolar_errors


@cache
def features(name):
    return find_features(picture(RING[name]), LENS)


def right_matches(first, second, cameras=(0, 1)):
    errors = epipolar_errors([LENS] * 4, poses_of(RING), [Matches(cameras, match_features(first, second))])
    return np.degrees(errors) < 0.5


@pytest.mark.parametrize(("name", "index", "least"), [("left", 1, 100), ("back", 2, 30)])
def test_neighbours_match_and_so_do_cameras_that_share_only_their_rims(name, index, least):
    is_right = right_matches(features("front"), features(name), (0, index))
    assert is_right.sum() > least and is_right.mean() > 0.8


def test_matches_survive_noise_saving_and_another_size():
    noisy = np.clip(picture(RING["left"]) + np.random.default_rng(0).normal(0, 4, (SIDE, SIDE)), 0, 255)
    saved = cv2.imdecode(cv2.imencode(".jpg", cv2.resize(noisy, (210, 210)).astype(np.uint8))[1], 0)
    small = find_features(saved, LENS.resized((210, 210)))
    again = Features((small.pixels + 0.5) * SIDE / 210 - 0.5, small.descriptors)
    assert (
        right_matches(features("front"), again).sum() > 0.5 * right_matches(features("front"), features("left")).sum()
    )


def test_a_flipped_picture_matches_only_once_its_features_are_mirrored():
    flipped = find_features(picture(RING["left"])[:, ::-1].copy(), LENS)
    assert match_features(features("front"), flipped).shape[1] < 25
    assert right_matches(features("front"), flipped.mirrored(SIDE)).sum() > 100


def test_the_image_circle_and_a_blank_picture_have_no_features():
    disc = cv2.circle(np.zeros((SIDE, SIDE), np.uint8), (SIDE // 2, SIDE // 2), 130, 150, -1)
    for blank in (disc, np.zeros_like(disc)):
        found = find_features(blank, LENS)
        assert not len(found.pixels) and match_features(found.mirrored(SIDE), features("front")).shape == (2, 0, 2)


def test_what_repeats_or_lies_at_the_same_pixel_is_no_match():
    front = features("front")
    moved = Features(front.pixels + 9, front.descriptors)
    twice = Features(np.vstack([moved.pixels, moved.pixels + 9]), np.vstack([front.descriptors] * 2))
    assert match_features(front, moved).shape[1] > 100
    for first, second in ((front, front), (front, twice), (twice, front)):
        assert not match_features(first, second).size
