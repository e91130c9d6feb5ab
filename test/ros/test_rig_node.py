"""rig_node, over real DDS: from a knock to its alarm, and on to a new rig."""

import time
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from browser import chromium, fits_a_thumb, phone
from cars import flat
from rigs import ROOT

from fisheye_calib import CalibrationError, InputError, load_rig
from fisheye_calib.ros.launch.plan import plan_rig
from fisheye_calib.sim.vehicle.car import MOUNTS, car_rig, render_car, write_rig

PAIR = car_rig({name: MOUNTS[name] for name in ("front", "right")})


def sender(robot, images):
    """Returns a function that publishes each camera's picture, stamped a quarter of a second after the last."""
    from robot import message_of

    cameras, ticks = {name: robot.camera(f"{name}/image_raw") for name in images}, iter(range(4, 10**6))

    def send():
        stamp = divmod(next(ticks) * 250 * 10**6, 10**9)
        for name, publisher in cameras.items():
            publisher.publish(message_of(images[name], name, stamp))

    return send


def statuses(robot):
    """The rig node's latest statuses, by their subjects."""
    latest = next((m.status for m in reversed(robot.diagnostics) if m.status[0].name == "/rig: rig"), [])
    return {status.name.removeprefix("/rig: "): status for status in latest}


def test_a_knocked_camera_is_named_and_mended_from_the_phone_and_a_kill_loses_nothing(robot, tmp_path):
    left = MOUNTS["left"]
    knocked = car_rig({**MOUNTS, "left": replace(left, pitch=left.pitch + 1.5, yaw=left.yaw + 2)})
    rig_file = write_rig(car_rig(), tmp_path)
    before, send = rig_file.read_text(), sender(robot, render_car(knocked, place=(0, 0, 1)))  # parked askew
    node = robot.start("rig", rig_file=rig_file, square=0.3)
    robot.until(lambda: "has moved" in getattr(statuses(robot).get("rig"), "message", ""), send)
    found = statuses(robot)
    assert [name for name, status in found.items() if status.level != b"\0"] == ["rig", "camera left"]
    figures = {pair.key: pair.value for pair in [*found["rig"].values, *found["camera left"].values]}
    assert abs(float(figures["drift_deg"]) - 2.5) < 0.3 and figures["checks"] == "2" and rig_file.read_text() == before

    address = robot.logged(r"Start page: (\S+)\n")[1]
    with chromium() as launch, phone(launch()) as page:
        page.goto(address.partition("?")[0])
        page.locator("#notice").filter(has_text="Read-only").wait_for()
        assert page.is_disabled("#calibrate") and "'left' has moved" in page.inner_text("#instruction")
        page.goto(address)
        page.wait_for_function("preview.naturalWidth > 0 && cameras.children.length === 4")
        page.tap("#calibrate")
        robot.logged("Calibrating. Fitting the floor", send)
        page.locator("#verdict").filter(has_text="It is saved").wait_for(timeout=120_000)
        page.wait_for_function("view.naturalWidth > 0")
        assert fits_a_thumb(page) and page.is_visible("#report") and b"Rig report" in robot.page("report")
    robot.until(lambda: statuses(robot)["camera left"].level == b"\0", send)
    node.kill()
    for name, camera in load_rig(rig_file).cameras.items():
        assert astuple(camera.mount) == pytest.approx(astuple(knocked.cameras[name].mount), abs=0.15)
    assert (tmp_path / "rig.yaml.bak").read_text() == before


def test_frames_are_subscribed_to_only_while_they_are_wanted(robot):
    from robot import message_of

    from fisheye_calib.ros.nodes.common import Log
    from fisheye_calib.ros.nodes.rig.feed import RigFeed

    taken = []
    session = SimpleNamespace(wants_frames=True, faults={}, add_frame=lambda names, frame: taken.append(frame.stamp))
    node, camera = robot.new_node("rig"), robot.camera("both")
    feed = RigFeed(node, Log(node), {"front": "/both", "back": "/both"}, session)
    for is_wanted in (True, False, True):
        session.wants_frames = is_wanted
        feed.follow_demand()
        robot.until(lambda: camera.get_subscription_count() == is_wanted)  # noqa: B023
    robot.until(lambda: taken, lambda: camera.publish(message_of(flat(9))))
    assert abs(taken[0] - time.time()) < 60 and list(feed.pictures()) == ["front", "back"]  # it had no stamp


def test_a_doubtful_rig_is_set_aside_and_another_tools_file_is_never_replaced(robot, tmp_path):
    from fisheye_calib import export_rig
    from fisheye_calib.ros.nodes.common import Log
    from fisheye_calib.ros.nodes.rig.jobs import RigJobs
    from fisheye_calib.workflows.rig.solution import RigSolution

    camchain, used = tmp_path / "chain.yaml", []
    camchain.write_text(text := export_rig(PAIR, "kalibr").text)
    rig, picture = load_rig(camchain), np.zeros((8, 8, 3), np.uint8)
    bounds = dict.fromkeys(rig.cameras, (0.1, 0.01))
    good = RigSolution(rig=rig, bounds=bounds, links=(), notes=(), warnings=(), is_on_floor=True, picture=picture)
    answers = iter([replace(good, doubtful=True, warnings=("Two floors fit.",)), good])
    session = SimpleNamespace(solve=lambda *_: next(answers), use=used.append)
    jobs = RigJobs(robot.node, Log(robot.node), session, None, camchain)
    with pytest.raises(CalibrationError, match=r"(?s)^Doubtful.*chain\.rig\.rejected\.yaml"):
        jobs.calibrate()
    assert not used and not (tmp_path / "chain.rig.yaml").exists() and not jobs.attempt.summary()["saved"]
    assert "another tool's file" in jobs.calibrate() and used == [load_rig(tmp_path / "chain.rig.yaml")]
    assert camchain.read_text() == text


def test_with_no_frames_the_cameras_are_named_and_the_shipped_parameters_are_the_defaults(robot, tmp_path):
    rig_file = write_rig(PAIR, tmp_path)
    robot.start("rig", rig_file=rig_file)
    shipped = yaml.safe_load((ROOT / "config" / "rig.yaml").read_text())["/**/rig"]["ros__parameters"]
    declared = robot.parameters("rig")
    assert (shipped | {"rig_file": str(rig_file), "page_port": 0}).items() <= declared.items()
    assert robot.call("reset_rig").success
    answer = robot.call("calibrate_rig")
    assert not answer.success and "right: No frames on /right/image_raw" in answer.message
    assert robot.until(lambda: statuses(robot)["camera front"].level == b"\2")


def test_the_launch_plan_keeps_a_trial_off_the_real_rig(tmp_path):
    def plan(**arguments):
        nodes = plan_rig(arguments, config=ROOT / "config", environment={"ROS_HOME": str(tmp_path / "home")})
        return {node.executable: node.parameters[-1] for node in nodes}

    own = {"rig_file": str(write_rig(PAIR, tmp_path))}
    assert plan(**own, square="1", page_host="::1") == {
        "rig_node": own | {"square": 1.0, "page_host": "::1"},
        "surround_node": own,
    }
    trial = plan(**own, driver="sim", namespace="car")
    assert list(trial) == ["sim_camera_node", "rig_node", "surround_node"]
    assert (trial["sim_camera_node"]["target"], trial["rig_node"]["watch_share"]) == ("drive", 0.5)
    assert {values["rig_file"] for values in trial.values()} == {f"{tmp_path}/home/fisheye_calib/car/sim_rig.yaml"}
    assert load_rig(trial["rig_node"]["rig_file"]) == load_rig(own["rig_file"])
    with pytest.raises(InputError, match="'square' holds 'big'"):
        plan(**own, square="big")
