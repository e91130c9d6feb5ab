import numpy as np
import pytest
import yaml
from rigs import ROOT, centroid, marker_image

from fisheye_calib import Mount, StereoPair, load_rig
from fisheye_calib.ros.launch.plan import plan_stereo
from fisheye_calib.sim.vehicle.car import car_rig, write_rig


def test_a_pair_comes_with_one_stamp_one_frame_and_its_baseline(robot, tmp_path):
    from robot import message_of
    from sensor_msgs.msg import CameraInfo, Image

    rig = car_rig({"b": Mount(), "a": Mount(y=0.2)}, (160, 120))
    robot.start("stereo", rig_file=write_rig(rig, tmp_path), fov=90)
    topics = [
        (kind, f"{side}/{name}")
        for kind, name in ((Image, "image_rect"), (CameraInfo, "camera_info"))
        for side in ("left", "right")
    ]
    heard, cameras = (
        [robot.listen(*each) for each in topics],
        {name: robot.camera(f"{name}/image_raw") for name in "ab"},
    )
    images = {name: marker_image(rig.cameras[name].lens, [x, 0.1, 1]) for name, x in (("a", 0.1), ("b", -0.1))}
    ticks = iter(range(1, 10**6))

    def send():
        tick = next(ticks)
        for name, publisher in cameras.items():
            publisher.publish(message_of(images[name], name, divmod((50 * tick + (name == "b")) * 10**6, 10**9)))

    def whole():
        by_stamp = [{(m.header.stamp.sec, m.header.stamp.nanosec): m for m in each} for each in heard]
        return next(([each[stamp] for each in by_stamp] for stamp in set.intersection(*map(set, by_stamp))), None)

    *pictures, left, right = robot.until(whole, send)
    on_left, on_right = (centroid(np.frombuffer(each.data, np.uint8).reshape(120, 160)) for each in pictures)
    assert {each.header.frame_id for each in (*pictures, left, right)} == {"stereo_optical_frame"} and left.p[3] == 0
    assert -right.p[3] / (on_left - on_right)[0] == pytest.approx(1, abs=0.01) and abs(on_left - on_right)[1] < 0.1
    shipped = yaml.safe_load((ROOT / "config" / "stereo.yaml").read_text())["/**/stereo"]["ros__parameters"]
    assert shipped.keys() == robot.parameters("stereo").keys() - {"use_sim_time", "start_type_description_service"}
    del cameras["b"]
    stopped = "'b' on /b/image_raw has stopped, so no pair"
    robot.until(lambda: any(stopped in each.status[0].message for each in robot.diagnostics), send)


def test_the_launch_plan_simulates_a_pair(tmp_path):
    sim, node = plan_stereo({"driver": "sim"}, config=ROOT / "config", environment={"ROS_HOME": str(tmp_path)})
    assert node.executable == "stereo_node" and sim.parameters[-1] == {"target": "car", **node.parameters[-1]}
    assert StereoPair(load_rig(node.parameters[-1]["rig_file"])).baseline == pytest.approx(0.2, abs=0.001)
