"""Writes odometry and IMU messages into bags, with the rosbags library. Importing it skips a test without that."""

import numpy as np
import pytest
from bags import nanoseconds

from fisheye_calib.io.messages.cdr import IMU_TYPE, ODOMETRY_TYPE

typesys = pytest.importorskip("rosbags.typesys")
ROS1, ROS2 = (typesys.get_typestore(store) for store in (typesys.Stores.ROS1_NOETIC, typesys.Stores.ROS2_HUMBLE))


def header(store, time, frame):
    stamp = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds(time), 10**9))
    return store.types["std_msgs/msg/Header"](*[0] * (store is ROS1), stamp, frame)


def geometry(store, name, *fields):
    return store.types[f"geometry_msgs/msg/{name}"](*fields)


def odometry(store, time, numbers, frame="odom", child="base_link"):
    pose = geometry(store, "Pose", geometry(store, "Point", *numbers[:3]), geometry(store, "Quaternion", *numbers[3:7]))
    twist = geometry(store, "Twist", *(geometry(store, "Vector3", *part) for part in (numbers[7:10], numbers[10:])))
    pose, twist = (geometry(store, f"{n}WithCovariance", x, np.ones(36)) for n, x in (("Pose", pose), ("Twist", twist)))
    return store.types[ODOMETRY_TYPE](header(store, time, frame), child, pose, twist)


def imu(store, time, numbers, frame="imu", covariances=(0.0, 0.0)):
    gyro, accelerometer = (geometry(store, "Vector3", *part) for part in (numbers[:3], numbers[3:6]))
    first, second = (np.full(9, value) for value in covariances)
    attitude = geometry(store, "Quaternion", 0, 0, 0, 1)
    return store.types[IMU_TYPE](header(store, time, frame), attitude, -np.ones(9), gyro, first, accelerometer, second)


def write(path, kind, messages):
    """`messages(store)` yields (topic, time received, message or bytes)."""
    from rosbags import rosbag1, rosbag2

    store, serialize = (ROS1, ROS1.serialize_ros1) if kind == "ros1" else (ROS2, ROS2.serialize_cdr)
    plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = rosbag1.Writer(path) if kind == "ros1" else rosbag2.Writer(path, version=9, storage_plugin=plugin)
    if kind == "zstd":
        writer.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time, message in messages(store):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            data = message if isinstance(message, bytes) else serialize(message, message.__msgtype__)
            writer.write(connections[topic], nanoseconds(time), data)
    return path
