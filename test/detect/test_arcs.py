"""The edges of ordinary pictures, and those of them that do not count."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import CAMERA, capture_of, street

from fisheye_calib.detect.scene.arcs import find_arcs
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.observations import Frame
from fisheye_calib.solve.scene.calibration import MOST_PICTURES, distinct_pictures
from fisheye_calib.workflows.observe import scene


@settings(max_examples=12)
@given(st.floats(0, 2 * np.pi), st.floats(120, 2000))
def test_the_edge_of_a_disc_is_found_to_a_tenth_of_a_pixel_with_the_light_on_its_right(turn, radius):
    centre = 60 + radius * np.array([np.cos(turn), np.sin(turn)])
    inside = radius - np.linalg.norm(pixel_grid((120, 120)) - centre, axis=-1)
    arcs = find_arcs(np.rint(120 + 80 * np.tanh(inside)).astype(np.uint8))
    assert (
        len(arcs.pixels) > 12 and np.sqrt(np.mean((np.linalg.norm(arcs.pixels - centre, axis=1) - radius) ** 2)) < 0.1
    )
    assert (np.sum(arcs.steps[:, ::-1] * (-1, 1) * (centre - arcs.pixels), axis=1) > 0).all()


def test_the_image_circle_is_left_out():
    def on_circle(arcs):
        return np.mean(np.degrees(np.arccos(CAMERA.lens.unproject(arcs.pixels)[:, 2])) > CAMERA.fov / 2 - 0.7)

    assert on_circle(capture_of(street()).observations[0].measurement) < 0.02 < 0.08 < on_circle(find_arcs(street()))


def test_an_overlay_is_left_out_and_a_repeated_picture_counts_once():
    framed = [cv2.rectangle(street(number).copy(), (150, 330), (290, 360), 255, -1) for number in (0, 1)]
    again = cv2.add(framed[0], np.random.default_rng(0).integers(0, 4, framed[0].shape, np.uint8))
    capture = capture_of(framed[0], again, framed[1])
    pictures, arcs, rejects = distinct_pictures(capture.observations)

    def on_overlay(edges):
        return np.sum((np.abs(edges.pixels - (220, 329.5)) < (70, 1)).all(axis=1))

    assert [picture.name for picture in pictures] == ["0.png", "2.png"]
    assert on_overlay(arcs[0]) < 5 < 20 < on_overlay(pictures[0].measurement)
    assert "1 of its frames: they repeat" in str(rejects[0]) and "they stay in place" in str(rejects[1])


def test_a_long_recording_is_sampled_evenly_and_only_those_frames_are_decoded(monkeypatch):
    monkeypatch.setattr(scene, "observe_scene", lambda _, frames: [frame.stamp for frame in frames])
    sampler, decoded = scene.SceneSampler(10, 5, 2), []
    for number in range(5000):
        sampler.offer("", lambda: decoded.append(number) or Frame(None, stamp=number))  # noqa: B023
    bursts = np.array(sampler.observations())
    assert MOST_PICTURES / 2 <= len(bursts) <= MOST_PICTURES and len(decoded) < 600 and (np.diff(bursts) == 2).all()
    assert len(set(np.diff(bursts[:, 0]))) == 1 and bursts[0, 0] == 0 and bursts[-1, 0] > 4500
