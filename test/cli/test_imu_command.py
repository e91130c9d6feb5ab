"""imu on each kind of recording. test_tutorials.py has a ROS 2 bag of our own renderer's."""

import json

import cv2
import numpy as np
import pytest
import yaml
from bags import EPOCH, IMAGE, nanoseconds
from shakes import short_shake

from fisheye_calib import InputError, load_rig
from fisheye_calib.cli.main import main
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.boards.printed import Chequer
from fisheye_calib.sim.camera import make_camera
from fisheye_calib.sim.vehicle.capture import simulated_lens_text
from fisheye_calib.workflows.imu import read, read_imu

CAMERA = make_camera("equidistant", (320, 240), 150)
SHAKE = short_shake(3, cameras={"cam0": CAMERA}, board=Chequer(), distance=0.1, travel=0.015, seconds=4.5, shutter=0.02)
IMU = SHAKE.imu()


@pytest.fixture(scope="module")
def euroc(tmp_path_factory):
    """A folder in EuRoC's layout, of the tablet's chequer, which runs off the picture."""
    top = tmp_path_factory.mktemp("euroc")
    for folder in ("mav0/cam0/data", "mav0/imu0"):
        (top / folder).mkdir(parents=True)
    stamps = [nanoseconds(stamp) for stamp in SHAKE.stamps("cam0")]
    for stamp, picture in zip(stamps, SHAKE.pictures("cam0"), strict=True):
        cv2.imwrite(str(top / f"mav0/cam0/data/{stamp}.png"), picture)
    (top / "mav0/cam0/data.csv").write_text("#timestamp [ns],filename\n" + "".join(f"{s},{s}.png\n" for s in stamps))
    rows = zip(IMU.stamps, np.c_[IMU.angular_velocities, IMU.linear_accelerations].tolist(), strict=True)
    lines = [",".join(map(str, [nanoseconds(stamp), *row])) for stamp, row in rows]
    (top / "mav0/imu0/data.csv").write_text("\r\n".join(["#timestamp [ns],w_x,w_y,w_z,a_x,a_y,a_z", *lines, "17000,1"]))
    (top / "lens.yaml").write_text(simulated_lens_text(CAMERA.lens))
    return top


def test_a_tablet_in_eurocs_layout_gives_every_file(euroc, tmp_path, capsys):
    out = tmp_path / "out.yaml"
    assert main(["imu", str(euroc / "lens.yaml"), str(euroc), "--square", "0.016", "-o", str(out)]) == 0
    assert "1 lines of" in capsys.readouterr().out
    found, truth = yaml.safe_load(out.read_text())["cam0"], SHAKE.first_from_imu
    assert np.allclose(found["T_cam_imu"][:3], np.c_[truth.rotation, truth.translation], atol=0.003)
    assert found["timeshift_cam_imu"] == pytest.approx(SHAKE.offset, abs=3e-4)
    assert load_rig(tmp_path / "out.rig.yaml").imu.shutters["cam0"] == pytest.approx(SHAKE.shutter, abs=5e-4)
    assert yaml.safe_load((tmp_path / "out.imu.yaml").read_text())["rostopic"] == "/imu0"
    assert "Rates of turn" in (tmp_path / "out.report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"), [("-o out.yaml", "--square"), ("--square 0.016 -o lens.yaml", "lens.yaml")]
)
def test_no_size_and_an_output_that_is_an_input_are_refused(euroc, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(euroc)
    assert main(["imu", "lens.yaml", "mav0", *flags.split()]) == 2 and cause in capsys.readouterr().err
    assert (euroc / "lens.yaml").read_text() == simulated_lens_text(CAMERA.lens)


@pytest.mark.parametrize(("table", "cause"), [("1.5,0,0,0,0,0,9", "holds no samples"), ("1,0,0,0,0,0,n/a", "'n/a'")])
def test_a_table_that_is_not_eurocs_is_refused_by_name(tmp_path, table, cause):
    for folder in ("cam0/data", "imu0"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "imu0/data.csv").write_text(table)
    with open_source(tmp_path) as source, pytest.raises(InputError, match=rf"data\.csv.*{cause}"):
        source.imu()


def test_a_ros_1_bag_with_a_topic_for_each_sensor(tmp_path):
    from motion_bags import header, imu, write  # it skips without rosbags

    def messages(store):
        yield "/cam", 0, store.types[IMAGE](header(store, 0, "c"), 2, 2, "mono8", 0, 2, np.zeros(4, np.uint8))
        for time, rate, force in list(zip(IMU.stamps, IMU.angular_velocities, IMU.linear_accelerations, strict=True))[
            :9
        ]:
            yield "/gyro", time, imu(store, time, [*rate, 0, 0, 0])
            yield "/accel", time, imu(store, time, [0, 0, 0, *force], covariances=(-1.0, 0.0))

    with open_source(write(tmp_path / "a.bag", "ros1", messages)) as source:
        for choice in (None, "/accel, gyro"):
            gyroscope, accelerometer = read_imu(source, choice)
            assert np.array_equal(gyroscope.angular_velocities, IMU.angular_velocities[:9])
            assert np.array_equal(accelerometer.linear_accelerations, IMU.linear_accelerations[:9])
            assert np.allclose(gyroscope.stamps - EPOCH, IMU.stamps[:9], atol=1e-6)
        with pytest.raises(InputError, match="no readings of an accelerometer on /gyro"):
            read_imu(source, "/gyro")


def test_the_first_seconds_of_another_renderers_recording(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(read, "LONGEST", 8.0)
    monkeypatch.setattr(read, "FRAME_SPACING", 0.09)
    folder, out = shared / "captures" / "shake", tmp_path / "out.yaml"
    assert main(["imu", str(folder / "lens.yaml"), str(folder / "bag"), "--square", "0.08", "-o", str(out)]) == 0
    found, truth = yaml.safe_load(out.read_text())["cam0"], json.loads(folder.with_suffix(".truth.json").read_text())
    assert np.allclose(found["T_cam_imu"], truth["T_cam_imu"], atol=0.001)
    assert found["timeshift_cam_imu"] == pytest.approx(truth["timeshift_cam_imu"], abs=1e-4)
