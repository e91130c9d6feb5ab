"""Each line of samples/packets/*.txt is a frame's number and its packet, from x264 or x265.

The frames are 64x48 and plain, of the value 20 + 10 * number. Every sixth is a key frame.
"""

import numpy as np
import pytest
from bags import COMPRESSED, EPOCH, TOPIC, nanoseconds, numbered, record
from rigs import SAMPLES

from fisheye_calib import InputError, Mount
from fisheye_calib.io.sources.playback import Playback
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.sim.vehicle.car import car_rig

FFMPEG, FOXGLOVE = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket", "foxglove_msgs/msg/CompressedVideo"
DEFINITIONS = {
    FFMPEG: "std_msgs/Header header\nint32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags\n"
    "bool is_bigendian\nuint8[] data",
    FOXGLOVE: "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format",
}


def packets(name):
    lines = (SAMPLES / "packets" / f"{name}.txt").read_text().splitlines()
    return [(int(number), bytes.fromhex(data)) for number, data in map(str.split, lines)]


def bag_of(path, kind, series, label="h264", images=()):
    def video(writer, store):
        from rosbags.typesys import get_types_from_msg

        store.register(get_types_from_msg(DEFINITIONS[kind], kind) if kind in DEFINITIONS else {})
        for topic, own in series.items():
            connection = writer.add_connection(topic, kind, typestore=store)
            for order, (number, packet) in enumerate(own):
                time = store.types["builtin_interfaces/msg/Time"](*divmod(nanoseconds(number / 10), 10**9))
                header, data = store.types["std_msgs/msg/Header"](time, "camera"), np.frombuffer(packet, np.uint8)
                fields = {
                    COMPRESSED: (header, label, data),
                    FFMPEG: (header, 64, 48, label, number, 0, False, data),
                    FOXGLOVE: (time, "camera", data, label),
                }
                writer.write(
                    connection, nanoseconds(order / 10), store.serialize_cdr(store.types[kind](*fields[kind]), kind)
                )

    return record(path / "bag", images, extra=video)


def numbers_in(bag):
    """The frames' numbers by their stamps, which their pixels must confirm; and the warnings."""
    with open_source(bag) as source:
        frames, rate = list(source.stream().frames(grey=True)), source.stream().rate
    numbers = [round(10 * (frame.stamp - EPOCH)) for frame in frames]
    assert [round((frame.image.mean() - 19) / 10) for frame in frames] == numbers and rate == pytest.approx(10)
    return numbers, " ".join(source.warnings)


@pytest.mark.parametrize(
    ("kind", "name", "label"),
    [
        (COMPRESSED, "h264", "h264"),
        (FFMPEG, "h264-reordered", "libx264"),
        (FFMPEG, "h265", "hevc"),
        (FOXGLOVE, "h265", "h265"),
    ],
)
def test_every_frame_has_its_own_stamp(tmp_path, kind, name, label):
    assert numbers_in(bag_of(tmp_path, kind, {"/video": packets(name)}, label)) == (list(range(18)), "")


@pytest.mark.parametrize("name", ["h264", "h265"])
def test_a_recording_that_starts_between_key_frames(tmp_path, name):
    numbers, warnings = numbers_in(bag_of(tmp_path, FOXGLOVE, {"/video": packets(name)[2:]}))
    assert numbers == list(range(6, 18)) and "before a key frame" in warnings


def test_parameter_sets_in_a_message_of_their_own(tmp_path):
    (_, first), *rest = packets("h264")
    cut = first.index(b"\0\0\1\x65")
    assert numbers_in(bag_of(tmp_path, COMPRESSED, {"/video": [(0, first[:cut]), (0, first[cut:]), *rest]}))[0] == list(
        range(18)
    )


@pytest.mark.parametrize(
    ("own", "label", "message"),
    [(packets("h264")[1:5], "h264", "no key frame"), ([(0, b"\x12\0\x0a\x0b")], "av1", "'av1' is video")],
)
def test_what_cannot_be_decoded_is_named(tmp_path, own, label, message):
    with pytest.raises(InputError, match=message):
        numbers_in(bag_of(tmp_path, FOXGLOVE, {"/video": own}, label))


def test_a_rigs_cameras_are_paired_and_plain_images_come_before_their_video(tmp_path):
    series = {f"{topic}/ffmpeg": packets("h265") for topic in ("/side/image_raw", TOPIC)}
    with open_source(bag_of(tmp_path, FFMPEG, series, images=numbered(18))) as source:
        playback = Playback(source, car_rig({"camera": Mount(), "side": Mount()}, (160, 120)))
        assert source.stream().name == playback.streams["camera"].name == TOPIC
        values = [(m.frames["camera"].image[0, 0], m.frames["side"].image.mean()) for m in playback.moments()]
    assert [(a, round((b - 19) / 10)) for a, b in values] == [(n, n) for n in range(18)]
