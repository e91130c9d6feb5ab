import shutil
import struct

import cv2
import numpy as np
import pytest
from rigs import CAMERA, CLEAN, PLACEMENTS, SAMPLES, capture, frames, shared_error

from fisheye_calib import CalibrationError, InputError, calibrate
from fisheye_calib.cli import main
from fisheye_calib.io.files.position_store import PositionStore
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.capture import render_stream
from fisheye_calib.workflows.observe.capture import observe


def write_bag(path, images, kind="mcap", topics=("/camera/image_raw",), compressed=False):
    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags import rosbag1, rosbag2

    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if kind == "ros1" else typesys.Stores.ROS2_HUMBLE)
    name = "sensor_msgs/msg/CompressedImage" if compressed else "sensor_msgs/msg/Image"
    plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = rosbag1.Writer(path) if kind == "ros1" else rosbag2.Writer(path, version=9, storage_plugin=plugin)
    with writer:
        connections = [writer.add_connection(topic, name, typestore=store) for topic in topics]
        for index, image in enumerate(images):
            stamp = store.types["builtin_interfaces/msg/Time"](index, 0)
            header = store.types["std_msgs/msg/Header"](*[index] * (kind == "ros1"), stamp, "camera")
            if compressed:
                data = cv2.imencode(".jpg", image)[1].ravel()
                message = store.types[name](header, "jpeg", data[:500] if index == 7 else data)
            else:
                message = store.types[name](header, *image.shape, "mono8", 0, image.shape[1], image.ravel())
            serialize = store.serialize_ros1 if kind == "ros1" else store.serialize_cdr
            for connection in connections:
                writer.write(connection, 10**8 * (index + 1), serialize(message, name))
    return path


@pytest.fixture(scope="module")
def one_position():
    return list(render_stream(CAMERA, PLACEMENTS[1:2]))


@pytest.mark.parametrize(("kind", "name"), [("mcap", "bag"), ("sqlite", "bag"), ("ros1", "old.bag")])
def test_each_kind_of_bag(tmp_path, one_position, kind, name):
    bag = write_bag(tmp_path / name, one_position, kind)
    for path in [bag, *bag.glob("*.mcap"), *bag.glob("*.db3")]:
        (observation,) = observe(path).observations
        assert observation.camera == "'camera' on /camera/image_raw" and 40 < observation.stamp < len(one_position)


def test_a_bag_with_several_topics_and_a_broken_frame(tmp_path, one_position):
    bag = write_bag(tmp_path / "bag", one_position, topics=("/a/compressed", "/b/compressed"), compressed=True)
    with pytest.raises(InputError, match="--topic: /a/compressed, /b/compressed"):
        observe(bag)
    found = observe(bag, topic="b/compressed")
    assert len(found.observations) == 1
    assert [(reject.kind, reject.count) for reject in found.rejects] == [("frames", 1)]


def test_a_bag_is_rectified_to_videos(tmp_path):
    bag = write_bag(tmp_path / "drive", frames())
    assert main(["rectify", str(SAMPLES / "lens-v1.yaml"), str(bag), "-o", str(tmp_path)]) == 0
    with open_source(tmp_path / "drive_left.mp4") as source:
        assert ([f.image.shape for f in source.stream().frames(grey=True)], source.stream().rate) == (
            [(480, 640)] * 9,
            pytest.approx(10),
        )


def test_the_reference_stream_as_a_bag(shared, tmp_path):
    with open_source(shared / "captures" / "stream.mp4") as source:
        result = calibrate(write_bag(tmp_path / "bag", (frame.image for frame in source.stream().frames(grey=True))))
    assert result.quality.positions == 6
    assert shared_error(result.lens, "stream") < 0.015


def test_an_untidy_folder_gives_the_clean_result(stills, tmp_path):
    folder = shutil.copytree(stills, tmp_path / "Aufnahme für Übung")
    for file in sorted((folder / "position1").iterdir(), reverse=True):  # 2.JPG ... 10.JPG
        file.rename(file.with_name(f"{int(file.stem) + 1}.JPG"))
    for file in list((folder / "position2").iterdir()):
        cv2.imencode(".png", cv2.imdecode(np.fromfile(file, np.uint8), 0).astype(np.uint16) * 16)[1].tofile(
            file.with_suffix(".png")
        )
        file.unlink()
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x112, 3, 1, 6, 0)  # turned by 90 degrees
    turned = folder / "position3" / "4.jpg"
    turned.write_bytes(b"\xff\xd8\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + turned.read_bytes()[2:])
    for stray in ("notes.txt", "position4/Thumbs.db", "position4/._1.jpg"):
        (folder / stray).write_text("stray")
    shutil.copytree(folder / "position5", folder / "position10")
    (folder / "blank").mkdir()
    for index in range(9):
        shutil.copy(folder / "position5" / "1.jpg", folder / "blank" / f"{index}.jpg")

    result = calibrate(folder)
    assert [position.name for position in result.positions] == [f"position{i}" for i in range(1, 7)]
    assert CAMERA.error_of(result.lens) < CLEAN
    reasons = {reject.name: reject.reason for reject in result.quality.rejects if reject.kind == "position"}
    assert "No stripes" in reasons["blank"] and "same as position5" in reasons["position10"]


def test_ten_copies_of_one_position_are_refused(stills, tmp_path):
    for index in range(10):
        shutil.copytree(stills / "position2", tmp_path / str(index))
    with pytest.raises(CalibrationError, match=r"positions: 1,.*Next, put the screen"):
        calibrate(tmp_path)


def test_input_past_a_limit_is_refused_unread(tmp_path):
    for index in range(501):
        (tmp_path / "many" / str(index)).mkdir(parents=True)
        (tmp_path / "many" / str(index) / "1.jpg").touch()
    with pytest.raises(InputError, match="the limit is 500"):
        calibrate(tmp_path / "many")
    (tmp_path / "huge.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 50000, 50000))
    with pytest.raises(InputError, match="50000x50000 exceeds"):
        calibrate(tmp_path, board="8x6")


def test_saved_positions_resume_calibrate_and_are_never_deleted(tmp_path):
    store = PositionStore(tmp_path / "lens.yaml")
    for position in capture().observations:
        store.add(position)
    assert CAMERA.error_of(calibrate(store.folder).lens) < CLEAN
    (store.folder / "position6.npz").write_bytes((store.folder / "position6.npz").read_bytes()[:900])
    again = PositionStore(tmp_path / "lens.yaml")
    (complaint,) = again.resume()
    assert "position6.npz" in complaint
    assert all((a.points == b.points).all() for a, b in zip(again.positions, capture().observations[:5], strict=True))
    assert len(list(again.set_aside().folder.iterdir())) == 6 and again.positions == ()
