from dataclasses import replace

import cv2
import numpy as np
import pytest

from fisheye_calib import InputError, load_rig
from fisheye_calib.geometry.rotations import angle_between, rotation, rotation_vector
from fisheye_calib.io.sources.playback import camera_streams
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.rig import Mount, vehicle_from_camera
from fisheye_calib.sim.vehicle.drive import (
    ROUTES,
    BodyTilt,
    Knock,
    faces,
    pinhole_lens,
    random_drive,
    renderer,
    write_bag,
    write_drive_rigs,
    write_videos,
)
from fisheye_calib.sim.vehicle.drive.textures import MipMap, RipMap
from fisheye_calib.sim.vehicle.drive.world import GROUND_PERIOD, Faces, World

SMALL = (160, 120)
SQUARES = 32  # of a chequered ground, in one period


def pixels_of(drive, name, stamp, points):
    """Where (N, 3) points of the world appear, each at the time of its own row."""
    camera = drive.rig_at(stamp).cameras[name]
    rows, last = np.zeros(len(points)), camera.lens.image_size[1] - 1
    for _ in range(6):
        poses = drive.vehicle_poses(stamp - drive.lag + drive.shutter * (rows / last - 0.5))
        pixels = camera.lens.project((poses @ vehicle_from_camera(camera.mount)).inverse().apply(points))
        rows = np.clip(np.nan_to_num(pixels[:, 1]), 0, last)
    return pixels


def corner_misses(picture, pixels):
    criteria = cv2.TERM_CRITERIA_COUNT, 30, 0
    found = cv2.cornerSubPix(picture, pixels.astype(np.float32).reshape(-1, 1, 2).copy(), (4, 4), (-1, -1), criteria)
    return np.linalg.norm(found[:, 0] - pixels, axis=1)


@pytest.mark.parametrize(
    ("name", "stamp", "options"),
    [
        ("left", 5.0, {"upside_down": ["left"]}),
        ("front", 9.0, {"lens": pinhole_lens((322, 241), 100)}),
        ("back", 3007.0, {"route": "endless"}),
    ],
)
def test_a_point_of_the_ground_appears_at_its_pixel(monkeypatch, name, stamp, options):
    chequer = np.kron(np.indices((SQUARES, SQUARES)).sum(axis=0) % 2, np.ones((32, 32))) * 160 + 40
    monkeypatch.setattr(renderer, "ground_texture", lambda **_: MipMap.of(chequer.astype(np.float32)))
    monkeypatch.setattr(World, "faces_near", lambda *_: Faces.joined([]))
    drive = replace(random_drive(1, **options), lag=0.05, shutter=0.04, unevenness=0.03)
    drive = replace(drive, knocks=[Knock(name, pitch=3, time=1)], load=BodyTilt(roll=1, sink=0.03))
    eye = (drive.vehicle_poses(stamp) @ vehicle_from_camera(drive.rig.cameras[name].mount)).translation[:2]
    side, origin = GROUND_PERIOD / SQUARES, GROUND_PERIOD * drive.world.texture_origin
    corners = side * (np.rint((eye + origin) / side) + np.mgrid[-4:5, -4:5].reshape(2, -1).T) - origin
    corners = corners[np.linalg.norm(corners - eye, axis=1) < 2.4]
    points = np.column_stack([corners, drive.world.heights(*corners.T)])
    picture, pixels = drive.picture(name, stamp), pixels_of(drive, name, stamp, points)
    seen = np.all(np.abs(pixels / picture.shape[::-1] - 0.5) < 0.42, axis=1)
    assert seen.sum() >= 5 and np.median(corner_misses(picture, pixels[seen])) < 0.15
    for wrong in ({"lag": 0.04}, {"shutter": 0.0}, {"knocks": ()}, {"load": None}, {"unevenness": 0.0}):
        elsewhere = pixels_of(replace(drive, **wrong), name, stamp, points)
        assert np.linalg.norm(elsewhere - pixels, axis=1)[seen].max() > 0.5, wrong


def test_a_point_of_a_box_appears_at_its_pixel(monkeypatch):
    quartered = RipMap.of([np.kron([[250, 10], [10, 250]], np.ones((128, 128))).astype(np.float32)])
    drive, stamp = replace(random_drive(2), shutter=0.04), 4.5
    foot = drive.vehicle_poses(stamp).apply(np.array([3.0, 4.0, 0]))
    box = Faces.of_box(foot, np.array([2.0, 2.0, 2.0]), drive.world.route.places(np.array([stamp]))[0, 2], 0, foot[:2])
    monkeypatch.setattr(World, "faces_near", lambda *_: box)
    monkeypatch.setattr(faces, "face_texture", lambda: quartered)
    middle = np.array([1, 0.5, 0.5]) @ box.frames[3]
    assert corner_misses(drive.picture("left", stamp), pixels_of(drive, "left", stamp, middle[None])) < 0.15


def test_culling_hides_no_part_of_a_box(monkeypatch):
    drive = replace(random_drive(3, size=SMALL), has_pace_car=True)
    views = [(name, stamp) for name in drive.rig.cameras for stamp in (2.0, 7.0, 12.0)]
    culled = np.array([drive.picture(*view) for view in views], int)
    monkeypatch.setattr(faces, "MARGIN", 100.0)
    assert np.abs(culled - [drive.picture(*view) for view in views]).max() <= 2


@pytest.mark.parametrize("route", ROUTES)
def test_odometry_and_the_imu_agree_with_the_poses(route):
    drive = random_drive(4, route=route, seconds=33 if route == "endless" else 8, size=SMALL)
    drive = replace(drive, odometry_noise=0, odometry_scale=1.02, imu_noise=0, imu_mount=Mount(x=0.5, yaw=90))
    wheels, level = drive.odometry(), replace(drive, sway=0, unevenness=0)
    poses = level.vehicle_poses(0.0).inverse() @ level.vehicle_poses(wheels.stamps)
    assert wheels.positions == pytest.approx(1.02 * poses.translation, abs=0.002)
    headings = 2 * np.arctan2(wheels.orientations[:, 2:3], wheels.orientations[:, 3:])
    assert angle_between(rotation(headings * (0, 0, 1)), poses.rotation).max() < 1e-4
    steps = poses[:-2].inverse() @ poses[2:]
    assert wheels.angular_velocities[1:-1] == pytest.approx(rotation_vector(steps.rotation) / 0.04, abs=0.002)
    assert wheels.linear_velocities[1:-1] == pytest.approx(1.02 * steps.translation / 0.04, abs=0.04)
    assert wheels.linear_velocities[:, 1].any() == (route == "sideways")

    imu = drive.imu()
    poses = drive.vehicle_poses(imu.stamps)
    attitudes, places = poses.rotation @ rotation([0, 0, np.pi / 2]), poses.apply(np.array([0.5, 0, 0]))
    summed = attitudes[0]
    for turn in rotation((imu.angular_velocities[1:] + imu.angular_velocities[:-1]) / 2 * 0.01):
        summed = summed @ turn
    assert angle_between(summed, attitudes[-1]) < 1e-4
    felt = np.einsum("nij,nj->ni", attitudes, imu.linear_accelerations) - (0, 0, 9.81)
    assert felt[1:-1] == pytest.approx(np.diff(places, 2, axis=0) / 0.01**2, abs=0.01)


def test_the_car_park_has_a_turn_each_way_and_the_endless_route_stays_among_boxes():
    turns = np.degrees(np.cumsum(random_drive(0, size=SMALL).odometry().angular_velocities[:, 2]) / 50)
    assert 80 < turns.max() < 110 and abs(turns[-1]) < 5
    drive = random_drive(0, route="endless", size=SMALL)
    for eye in drive.vehicle_poses(np.arange(590, 620, 2.0)).translation:
        corners = drive.world.faces_near(eye).frames[:, 0, :2]
        assert np.linalg.norm(eye) > 1000 and 2.5 < np.linalg.norm(corners - eye[:2], axis=1).min() < 20


@pytest.mark.parametrize(
    "option",
    [{"has_body": True}, {"has_shadow": True}, {"has_pace_car": True}, {"is_night": True}, {"rain": ["left"]}],
    ids=lambda option: next(iter(option)),
)
def test_each_option_shows_and_a_frame_is_the_same_each_time(option):
    drive = random_drive(1, size=SMALL)
    plain = drive.picture("left", 9.0)
    assert np.array_equal(plain, replace(drive).picture("left", 9.0))
    assert np.mean(cv2.absdiff(plain, replace(drive, **option).picture("left", 9.0)) > 10) > 0.005


def test_a_knock_turns_one_camera_from_its_time_on_and_a_load_tilts_them_all():
    def turns(rig):
        poses = ([vehicle_from_camera(c.mount).rotation for c in each.cameras.values()] for each in (rig, drive.rig))
        return np.degrees(angle_between(*map(np.array, poses)))

    drive = replace(random_drive(1, size=SMALL), knocks=[Knock("left", yaw=0.7, time=3)])
    assert drive.rig_at(2.9) == drive.rig and turns(drive.rig_at(3)) == pytest.approx([0, 0.7, 0, 0], abs=1e-6)
    assert turns(replace(drive, load=BodyTilt(pitch=-1)).rig_at(0)) == pytest.approx([1] * 4)
    with pytest.raises(InputError, match="no camera 'roof'"):
        replace(drive, knocks=[Knock("roof")])
    with pytest.raises(InputError, match="A car cannot"):
        random_drive(1, route="sideways", vehicle="car", size=SMALL).odometry()


def test_a_drive_on_disk_reads_back(tmp_path):
    drive = random_drive(5, seconds=0.5, size=SMALL, cameras=["front", "right"])
    rough, truth = load_rig(write_drive_rigs(drive, tmp_path)), load_rig(tmp_path / "truth.yaml")
    assert {(c.mount, c.given) for c in rough.cameras.values()} == {
        (Mount(yaw=yaw), frozenset({"yaw"})) for yaw in (0, -90)
    }
    assert truth.cameras["right"].mount.pitch == pytest.approx(drive.rig.cameras["right"].mount.pitch, abs=1e-3)
    for path in (write_videos(drive, tmp_path / "videos"), write_bag(drive, tmp_path / "bag")):
        with open_source(path) as source:
            read = list(camera_streams(source, rough.cameras)["right"].frames(grey=True))
            for ours, theirs in zip(drive.frames("right"), read, strict=True):
                assert cv2.absdiff(ours.image, theirs.image).mean() < 4
    with open_source(tmp_path / "bag") as source:
        start = source.odometry().stamps[0]
        assert [frame.stamp - start for frame in read] == pytest.approx(drive.stamps("right"), abs=1e-5)
        assert np.array_equal(source.odometry().linear_velocities, drive.odometry().linear_velocities)
        assert np.array_equal(source.imu().linear_accelerations, drive.imu().linear_accelerations)

    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags.rosbag2 import Reader

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    with Reader(tmp_path / "bag") as reader:
        last = {link.topic: store.deserialize_cdr(data, link.msgtype) for link, _, data in reader.messages()}
    assert last["/odom"].twist.twist.linear.x == drive.odometry().linear_velocities[-1, 0] and len(last) == 4
