"""Videos that OpenCV misreads, and the pace and brightness of those that we write."""

import resource
from contextlib import contextmanager

import numpy as np
import pytest
from bags import nanoseconds, numbered, record, write_video
from hypothesis import given
from hypothesis import strategies as st
from rigs import SAMPLES

from fisheye_calib import InputError
from fisheye_calib.cli import main
from fisheye_calib.io.sources.source import open_source
from fisheye_calib.io.video_writer import VideoWriter


def rectify(source, folder):
    (folder / "views.yaml").write_text("views: [front]\nfront: {width: 32, height: 24}\n")
    words = ["rectify", SAMPLES / "lens-v1.yaml", source, "--views", folder / "views.yaml", "-o", folder / "out"]
    return main([str(word) for word in words])


def played(path):
    """The brightness of each frame, and the rate."""
    with open_source(path) as source:
        return np.array([frame.image.mean() for frame in source.stream().frames(grey=True)]), source.stream().rate


def flat(levels, dtype=np.uint8):
    return [np.full((48, 64), level, dtype) for level in levels]


@pytest.mark.parametrize("fields", ["p", "t", "b"])
def test_interlaced_video_is_read_properly_or_refused_with_the_cure(tmp_path, capsys, fields):
    frames = b"".join(b"FRAME\n" + bytes([level] * 64 * 48 + [128] * 64 * 24) for level in (59, 102, 145))
    (tmp_path / "in.y4m").write_bytes(f"YUV4MPEG2 W64 H48 F25:1 I{fields} A1:1 C420jpeg\n".encode() + frames)
    if rectify(tmp_path / "in.y4m", tmp_path) == 0:  # the build of OpenCV decides which
        assert np.allclose(played(tmp_path / "out" / "in_front.mp4")[0], [50, 100, 150], atol=6)
    else:
        message = capsys.readouterr().err
        assert fields != "p" and "is interlaced" in message and "-vf yadif" in message
        assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("name", "codec", "tag", "named"),
    [("a.avi", "MJPG", b"ZZ99", "ZZ99"), ("a.avi", "MJPG", b"AV01", "AV1"), ("a.mp4", "mp4v", b"zz99", "zz99")],
)
def test_a_codec_that_cannot_be_decoded_is_named(tmp_path, capsys, name, codec, tag, named):
    video = write_video(tmp_path / name, numbered(3), codec)
    video.write_bytes(video.read_bytes().replace(codec.encode(), tag).replace(b"esds", b"free"))
    assert main(["calibrate", str(video), "-o", str(tmp_path / "lens.yaml")]) == rectify(video, tmp_path) == 2
    assert capsys.readouterr().err.count(f"has the codec {named}") == 2


def test_a_video_that_is_cut_short_says_so(tmp_path, capsys):
    inside_circle = [np.pad(image[12:-12, 16:-16], ((12, 12), (16, 16))) for image in numbered(40)]
    video = write_video(tmp_path / "a.avi", inside_circle)
    assert rectify(video, tmp_path) == 0 and "cut short" not in capsys.readouterr().out
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    assert rectify(video, tmp_path) == 0 and "of its 40 frames were not read" in capsys.readouterr().out


def test_a_camera_that_starts_late_and_drops_frames_keeps_its_timing(tmp_path):
    def early(writer, store):
        connection = writer.add_connection("/chat", "std_msgs/msg/String", typestore=store)
        writer.write(connection, nanoseconds(-30), b"\0\1\0\0\1\0\0\0\0")

    slots = np.array([0, 1, 2, 4, 5, 6, 7, 15, 16, 17, 19, 20])
    stamps = slots / 20 + np.random.default_rng(0).uniform(-0.004, 0.004, len(slots))
    arrivals = np.ceil(stamps * 4) / 4 + slots / 1e4  # in bursts
    assert rectify(record(tmp_path / "a", flat(20 + 10 * slots), arrivals, stamps=stamps, extra=early), tmp_path) == 0
    levels, rate = played(tmp_path / "out" / "a_front.mp4")
    shown = slots[np.searchsorted(slots, np.arange(21), side="right") - 1]
    assert rate == pytest.approx(20, abs=0.2) and np.allclose(levels, 20 + 10 * shown, atol=4.9)


def test_a_driver_that_sets_no_stamps_gets_the_recorders_pace(tmp_path):
    assert rectify(record(tmp_path / "a", flat([90] * 8), np.arange(8) / 12, stamps=[0] * 8), tmp_path) == 0
    levels, rate = played(tmp_path / "out" / "a_front.mp4")
    assert len(levels) == 8 and rate == pytest.approx(12)


def test_a_clock_that_is_set_adds_no_frames(tmp_path, capsys):
    stamps = [0.1, 0.2, 0.3, 1e6, 1e6 + 0.1, 0.6, 0.7]
    assert rectify(record(tmp_path / "a", flat([90] * 7), np.arange(7) / 10, stamps=stamps), tmp_path) == 0
    assert len(played(tmp_path / "out" / "a_front.mp4")[0]) == 7 and "pauses of more than" in capsys.readouterr().out


@given(st.lists(st.floats(0.001, 0.5), min_size=1, max_size=20))
def test_a_video_lasts_as_long_as_its_stamps(tmp_path_factory, intervals):
    path = tmp_path_factory.getbasetemp() / "timed.mp4"
    with VideoWriter(path, 10) as video:
        for stamp in np.cumsum([0, *intervals]):
            video.write(np.zeros((15, 17), np.uint8), stamp)
    assert abs(len(played(path)[0]) - 1 - 10 * sum(intervals)) <= 1.5


def test_the_brightness_of_a_16_bit_recording_does_not_jump(tmp_path):
    values = np.array([240, 1000, 1100, 4000, 1000])
    assert rectify(record(tmp_path / "a", flat(values, np.uint16), np.arange(5) / 10), tmp_path) == 0
    assert np.allclose(played(tmp_path / "out" / "a_front.mp4")[0], values * 255 / 4095, atol=5)


@contextmanager
def room_for(size):
    """The system refuses to let any file grow past `size` bytes, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_noise(path, count=20):
    with VideoWriter(path, 10) as video:
        for image in numbered(count):
            video.write(image)


@pytest.mark.parametrize("suffix", [".mp4", ".avi", ".mkv", ".mov"])
def test_a_video_onto_a_full_disk_is_an_error_and_the_earlier_file_is_whole(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write_noise(path)
    earlier = path.read_bytes()
    for size in (0, len(earlier) // 2, len(earlier) - 1):
        with pytest.raises(InputError, match=r"Cannot write .*Free some space"), room_for(size):
            write_noise(path)
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == earlier
    assert len(played(path)[0]) == 20


def test_a_disk_that_was_full_only_for_a_while_is_noticed(tmp_path):
    with pytest.raises(InputError, match="frames reached the disk"), VideoWriter(tmp_path / "a.mp4", 10) as video:
        with room_for(10_000):
            for image in numbered(200) * 2:
                video.write(image)
        video.write(image)
    assert not list(tmp_path.iterdir())


def test_rectify_reports_a_full_disk_and_keeps_the_earlier_video(tmp_path, capsys):
    bag = record(
        tmp_path / "a",
        [np.pad(image[12:-12, 16:-16], ((12, 12), (16, 16))) for image in numbered(60)],
        np.arange(60) / 10,
    )
    assert rectify(bag, tmp_path) == 0
    earlier = (tmp_path / "out" / "a_front.mp4").read_bytes()
    with room_for(len(earlier) - 1):
        status = rectify(bag, tmp_path)
    assert status == 2 and "a_front.mp4: File too large" in capsys.readouterr().err
    assert (tmp_path / "out" / "a_front.mp4").read_bytes() == earlier
