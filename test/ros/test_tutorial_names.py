"""The tutorials' ros2 commands, held against the launch plans and the running nodes, since `ros2` may be absent."""

import shutil

from cars import RIG
from rigs import ROOT, SAMPLES
from tutorials import ros_commands

from fisheye_calib.ros.launch import plan
from fisheye_calib.sim.vehicle.car import write_rig


def test_each_launch_command_makes_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rig(RIG, tmp_path / "car")
    settings = {"config": ROOT / "config", "environment": {"ROS_HOME": str(tmp_path)}}
    assert len(ros_commands("launch")) >= 3
    for package, file, *words in ros_commands("launch"):
        assert package == plan.PACKAGE and (ROOT / "launch" / file).is_file()
        arguments = dict(word.split(":=") for word in words)
        if file == "surround.launch.py":
            assert set(arguments) <= set(plan.SURROUND_ARGUMENTS) and plan.plan_surround(arguments, **settings)
        elif file == "rig.launch.py":
            assert set(arguments) <= set(plan.RIG_ARGUMENTS) and plan.plan_rig(arguments, **settings)
        else:
            assert set(arguments) <= set(plan.ARGUMENTS)
            assert plan.plan_nodes(arguments, calibrate="calibrate" in file, is_installed=lambda _: True, **settings)


def test_the_nodes_offer_each_service_and_topic(robot):
    robot.lens_file.parent.mkdir(parents=True)
    shutil.copy(SAMPLES / "lens-v1.yaml", robot.lens_file)
    robot.start("calibrator")
    robot.start("rectifier")
    rig_file = str(write_rig(RIG, robot.folder / "car"))
    robot.start("surround", rig_file=rig_file)
    robot.start("rig", rig_file=rig_file)
    robot.start("sim_camera")
    services, topics = ros_commands("service call"), ros_commands("topic hz")
    assert services and topics
    robot.until(lambda: all((name, [kind]) in robot.node.get_service_names_and_types() for name, kind in services))
    robot.until(lambda: all(robot.node.count_publishers(name) for (name,) in topics))
    for node, name, value in ros_commands("param set"):
        assert robot.set(node, name, value).successful
