import socket
import urllib.error
from dataclasses import replace
from itertools import cycle

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import scenes
from cv_bridge import CvBridge
from encoders import COLOUR, COMPRESSED, GREY, compress, encode
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rigs import CAMERA, GOOD, PLACEMENTS, SAMPLES, capture, flicker, passer_by, scene
from robot import in_colour, message_of, one_round
from sensor_msgs.msg import Image
from sensor_msgs.srv import SetCameraInfo
from std_msgs.msg import String
from std_srvs.srv import Trigger

from fisheye_calib import export_lens, load_lens
from fisheye_calib.io.disk import write_atomically
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.io.formats import Choices
from fisheye_calib.io.formats.ros import read_camera_info
from fisheye_calib.ros.nodes.common import LATCHED
from fisheye_calib.sim.capture import CYCLES, render_stills
from fisheye_calib.sim.screen import Display, Placement, Scene
from fisheye_calib.sim.trials import StripeTrial


def start_with_positions(robot, positions=None, **parameters):
    store = PositionStore(robot.lens_file)
    for position in positions or capture().observations:
        store.add(replace(position, camera="'camera' on /image_raw"))
    robot.start("calibrator", **parameters)
    robot.logged("Resumed 6 saved positions")


def positions(robot):
    return robot.status()["positions"]


def test_no_frames_is_explained_and_so_is_an_early_call(robot):
    robot.start("calibrator")
    robot.new_node("driver").create_publisher(Image, "/other/image", 1)
    robot.logged("No frames on /image_raw for 5 s; it has 0 publishers. Image topics: /other/image")
    answer = robot.call("calibrate")
    assert not answer.success and "Too few usable positions: 0" in answer.message and "No frames" in answer.message


@pytest.mark.parametrize("publisher_first", [True, False])
@pytest.mark.parametrize("reliable", [True, False])
def test_it_matches_the_publishers_reliability(robot, reliable, publisher_first):
    camera = publisher_first and robot.camera(reliable=reliable)
    robot.start("calibrator")
    robot.logged("Waiting for images")
    camera = camera or robot.camera(reliable=reliable)
    robot.until(lambda: robot.status()["frames"] > 3, lambda: camera.publish(message_of(np.zeros((48, 64), np.uint8))))
    offered = camera.qos_profile.reliability
    robot.until(
        lambda: (
            [s.qos_profile.reliability for s in robot.node.get_subscriptions_info_by_topic("image_raw")] == [offered]
        )
    )


def test_every_encoding_gives_a_position_and_bad_frames_do_no_harm(robot):
    robot.start("calibrator")
    camera, distinct = robot.camera(), in_colour(one_round(1)[::3])
    depth = ("32FC1", 64, 48, 256, False, bytes(12288))
    for bad, cause in [
        (("mono8", 64, 48, 0, False, bytes(3072)), "step 0"),
        (("rgb8", 64, 48, 192, False, b"x"), "short"),
    ]:
        robot.logged(cause, lambda: camera.publish(message_of(bad)))  # noqa: B023
    robot.logged("depth image", lambda: [camera.publish(message_of(depth)) for _ in range(3)])
    assert robot.log.count("depth image") == 1
    variants = [(name, {"padding": 18}) for name in COLOUR + GREY] + [("mono16", {"bits": 10, "big_endian": True})]
    for encoding, options in variants:
        robot.play(camera, [encode(frame, encoding, **options) for frame in distinct], encoding + str(len(options)))
        robot.play(camera, [encode(distinct[1], encoding, **options)] * 2, encoding + str(len(options)))
        robot.until(lambda: positions(robot) == 1)
    assert robot.log.count("Position 1 accepted") == len(variants)


def test_a_compressed_topic_alone_with_a_cut_frame(robot):
    robot.start("calibrator")
    camera, formats = robot.camera("image_raw/compressed"), cycle(f for f in COMPRESSED if "16" not in f[0])
    packed = [
        (label, compress(f, label, *rest)) for f, (label, *rest) in zip(in_colour(one_round(1)), formats, strict=False)
    ]
    robot.play(camera, packed[:14])
    camera.publish(message_of(("jpeg", packed[0][1][:3000])))
    robot.logged("cut short")
    robot.play(camera, packed[14:])
    robot.until(lambda: positions(robot) == 1)


@pytest.mark.parametrize(
    ("stills", "reason"),
    [
        (lambda: render_stills(Scene(CAMERA, Placement(180, 0, 3))), "No stripes in view"),
        (lambda: render_stills(scene(1), [1] * 9), "frozen"),
        (lambda: render_stills(Scene(replace(CAMERA, gain=40), PLACEMENTS[1])), "Too bright"),
        (lambda: render_stills(Scene(CAMERA, PLACEMENTS[0], Display(stripes=400))), "too fine"),
    ],
    ids=["away", "frozen", "bright", "fine"],
)
def test_a_screen_that_cannot_be_read_is_explained(robot, stills, reason):
    robot.start("calibrator")
    camera, messages = robot.camera(), cycle([m for frame in stills() for m in [message_of(frame)] * 4])
    previews = robot.listen(Image, "calibration/preview")
    robot.logged(reason, lambda: camera.publish(next(messages)))
    robot.until(lambda: any(reason in message.status[0].message for message in robot.diagnostics))
    banners = lambda: (CvBridge().imgmsg_to_cv2(preview)[-10, -5] for preview in previews)  # noqa: E731
    robot.until(lambda: any(red > 2 * blue for blue, _, red in np.array(list(banners()), int)))


def test_awkward_screens_give_the_same_lens(robot):
    """A stretched, mirrored page in portrait; each place adds flicker, exposure swings or a passer-by."""
    robot.start("calibrator")
    camera, rng = robot.camera(), np.random.default_rng(0)
    faults = [
        lambda light, i: flicker(light, rng),
        lambda light, i: light * (1 + 0.3 * np.sin(i / 3)),
        lambda light, i: passer_by(light, 16 * i),
    ]
    display = Display(width=0.6, height=1.0, stretch=1.11, reflection=0.3)
    for placement, fault in zip(PLACEMENTS, cycle(faults)):
        lights = list(map(Scene(CAMERA, placement, display).stripes, CYCLES["full"]))
        robot.play(camera, [CAMERA.expose(fault(lights[i // 4 % 9], i), rng) for i in range(80)])
    answer = robot.call("calibrate")
    assert answer.success and "6 positions" in answer.message and "stretches" in answer.message, answer.message
    assert CAMERA.error_of(load_lens(robot.lens_file)) < GOOD


def test_the_lens_topic_follows_the_file_and_bad_settings_are_refused(robot):
    robot.start("calibrator")
    lenses = robot.listen(String, "lens", LATCHED)
    assert "Unknown method" in robot.set("calibrator", "method", "Paper").reason
    for text in (SAMPLES / "lens-v1.yaml").read_text(), export_lens(CAMERA.lens, "ros").text:
        write_atomically(robot.lens_file, text)
        robot.until(lambda: lenses and lenses[-1].data == text)  # noqa: B023


def test_a_doubtful_result_replaces_nothing_unless_it_is_accepted(robot):
    good, sent = (SAMPLES / "lens-v1.yaml").read_text(), []
    write_atomically(robot.lens_file, good)
    robot.node.create_service(SetCameraInfo, "/driver", lambda request, response: sent.append(request) or response)
    curved = StripeTrial(CAMERA, PLACEMENTS, Display(radius=4), CYCLES["short"]).capture().observations
    start_with_positions(robot, curved, set_camera_info=True, camera_info_service="/driver")
    lenses = robot.listen(String, "lens", LATCHED)
    for _ in range(2):
        answer = robot.call("calibrate")
        assert not answer.success and answer.message.startswith("Doubtful") and "screen is curved" in answer.message
    aside = robot.lens_file.with_name("lens.rejected.yaml")
    assert str(aside) in answer.message and load_lens(aside) and aside.with_suffix(".report.html").is_file()
    assert robot.lens_file.read_text() == good and not sent
    assert {message.data for message in robot.until(lambda: lenses)} == {good}

    assert robot.set("calibrator", "accept_doubtful", True).successful
    assert robot.call("calibrate").success and sent
    robot.until(lambda: lenses[-1].data == aside.read_text() == robot.lens_file.read_text())
    assert [file.read_text() for file in robot.lens_file.parent.glob("lens.yaml.2*.bak")] == [good]


def test_positions_that_could_never_be_saved_are_owned_up_to_at_the_end(robot):
    (robot.folder / "blocked").write_text("a file where the folder should be")
    process = robot.start("calibrator", lens_file=robot.folder / "blocked" / "lens.yaml")
    robot.play(robot.camera(), one_round(1))
    robot.logged("Position 1 accepted")
    process.terminate()
    robot.logged("1 positions are lost")


def test_a_kill_loses_nothing_and_cameras_are_not_mixed(robot):
    first, camera = robot.start("calibrator"), robot.camera()
    robot.play(camera, one_round(1) + one_round(2))
    robot.logged("Position 2 accepted")
    first.kill()
    robot.start("calibrator")
    robot.logged(r"(?s)Resumed 2 saved positions.*Stripe page")
    robot.play(camera, one_round(3))
    robot.until(lambda: positions(robot) == 3)

    robot.play(camera, [cv2.resize(frame, (800, 600)) for frame in one_round(4)])
    robot.logged("The camera changed from .* at 640x480 to .* at 800x600")
    robot.until(lambda: positions(robot) == 1)
    assert robot.call("reset").success and positions(robot) == 0
    folders = sorted(robot.lens_file.with_suffix(".positions").iterdir())
    assert [len(list(folder.iterdir())) for folder in folders] == [3, 1]


def test_an_unwritable_folder_is_said_at_start_and_the_positions_are_kept(robot):
    (robot.folder / "blocked").write_text("a file where the folder should be")
    robot.start("calibrator", lens_file=robot.folder / "blocked" / "lens.yaml")
    robot.logged("Cannot write .*blocked")
    robot.play(robot.camera(), [frame for index in range(6) for frame in one_round(index)])
    answer = robot.call("calibrate")
    assert not answer.success and "Cannot write" in answer.message
    (robot.folder / "blocked").unlink()
    assert robot.call("calibrate").success
    assert len(list((robot.folder / "blocked" / "lens.positions").iterdir())) == 6


def test_the_driver_gets_the_result_only_on_request_and_only_if_it_is_clear_which(robot):
    start_with_positions(robot)
    received = []

    def offer(name, success):
        def answer(request, response):
            assert robot.lens_file.is_file()
            received.append(request.camera_info)
            response.success, response.status_message = success, "no room"
            return response

        return robot.node.create_service(SetCameraInfo, name, answer)

    def outcome(text):
        """Discovery takes a moment, so it may take a second call."""
        return robot.until(lambda: text in robot.call("calibrate").message)

    service = offer("/set_camera_info", True)
    assert robot.call("calibrate").success and not received
    assert robot.set("calibrator", "set_camera_info", True).successful
    outcome("Sent to /set_camera_info")
    info = received.pop()
    sent = read_camera_info((info.width, info.height), info.distortion_model, info.k, info.d, Choices())
    assert CAMERA.error_of(sent.lens) < 0.05

    robot.node.destroy_service(service)
    outcome("offers no set_camera_info")
    offer("/usb_cam/set_camera_info", False)
    outcome("refused on /usb_cam/set_camera_info: no room")
    offer("/second/set_camera_info", True)
    outcome("not clear which")
    received.clear()
    assert "not clear which" in robot.call("calibrate").message and not received


def test_a_silent_driver_a_second_call_and_flowing_frames(robot):
    asked, release = [], Future()

    async def stall(request, response):
        asked.append(request)
        await release
        return response

    robot.node.create_service(SetCameraInfo, "/slow", stall, callback_group=ReentrantCallbackGroup())
    robot.lens_file.parent.mkdir()
    robot.lens_file.write_text("the previous lens")
    start_with_positions(robot, set_camera_info=True, camera_info_service="/slow")
    camera, previews = robot.camera(), robot.listen(Image, "calibration/preview")
    robot.play(camera, one_round(0)[:2])
    robot.until(lambda: previews)
    client = robot.node.create_client(Trigger, "calibrate")
    robot.until(client.service_is_ready)
    first, second = client.call_async(Trigger.Request()), client.call_async(Trigger.Request())
    robot.until(second.done)
    assert not second.result().success and second.result().message.startswith("Busy")
    previews.clear()
    robot.play(camera, one_round(0)[:3])
    robot.until(lambda: previews)
    assert not first.done()
    robot.until(first.done)
    assert first.result().success and "did not answer" in first.result().message and asked
    assert robot.lens_file.with_suffix(".yaml.bak").read_text() == "the previous lens"
    release.set_result(None)
    robot.call("reset")


def test_the_pages_survive_a_busy_port_and_serve_nothing_else(robot):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        robot.start("calibrator", page_port=busy.getsockname()[1])
        robot.logged(r"Stripe page: http://127\.0\.0\.1:\d+/ .* was busy")
    assert b"<canvas>" in robot.page("") and b"status.json" in robot.page("status")
    assert robot.page("preview.jpg").startswith(b"\xff\xd8")
    for path in ("lens.yaml", "../setup.py", "pages/report.html"):
        with pytest.raises(urllib.error.HTTPError, match="404"):
            robot.page(path)


def test_with_scene_it_guides_the_camera_and_calibrates_with_no_target(robot):
    robot.start("calibrator", scene=True)
    camera, frame = robot.camera(), message_of(scenes.street())
    robot.logged("This view is kept already", lambda: camera.publish(frame))
    answer = robot.call("calibrate")
    assert answer.success and "1 picture;" in answer.message and scenes.error_px(load_lens(robot.lens_file)) < 1
    assert robot.page("preview.jpg") and b"The lines that were used" in robot.page("report")
