"""Which frames of a folder or a bag make a rig's moments."""

import cv2
import numpy as np
import pytest
from bags import EPOCH, record_cameras, write_video
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import CAMERA

from fisheye_calib import InputError, Mount, Rig, RigCamera, export_rig, load_rig
from fisheye_calib.geometry.window import Window
from fisheye_calib.io.messages.encodings import RawImage
from fisheye_calib.io.sources.bags import bag, mcap
from fisheye_calib.io.sources.playback import Playback, read_moments
from fisheye_calib.io.sources.source import open_source

FOUR = ("front", "left", "right", "back")


def rig_of(*names, **settings):
    return Rig({name: RigCamera(CAMERA.lens, Mount(height=1), **settings) for name in names})


def flat(level):
    return np.full((16, 16), level, np.uint8)


def film(times):
    """Each frame's level is its time in units of 20 ms."""
    return [(time, flat(round(50 * time))) for time in times]


def read(path, rig):
    """The moments, and the warnings."""
    with open_source(path) as source:
        return list(read_moments(source, rig)), " ".join(source.warnings)


def levels(moments):
    return [{name: int(frame.image.mean().round()) for name, frame in each.frames.items()} for each in moments]


def spread(moment):
    return np.ptp([frame.stamp for frame in moment.frames.values()])


def put(folder, files):
    for name, level in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(folder / name), flat(level))


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("left/{n}.png", "right/{n}.jpg"),
        ("left/left_{n:02}.png", "right/right_{n:02}.png"),
        ("left{n:02}.png", "right{n:02}.png"),
        ("{n}-Left.png", "{n:03}-Right.png"),
        ("left/cam0_{n}.png", "right/cam1_{n}.png"),
        ("left_camera/L{n}.png", "right_camera/R{n}.png"),
        ("left/{letter}_left.png", "right/{letter}_right.png"),
    ],
)
def test_stills_are_paired_by_their_numbers_and_never_with_a_neighbour(tmp_path, left, right):
    for form, numbers in ((left, (1, 2, 3, 9, 10)), (right, (1, 2, 4, 9, 10))):
        put(tmp_path, {form.format(n=n, letter=chr(96 + n)): n for n in numbers})
    both = [dict.fromkeys(("left", "right"), n) for n in (1, 2, 9, 10)]
    for path in (tmp_path, tmp_path / "**" / "*g"):
        moments, warnings = read(path, rig_of("left", "right"))
        assert levels(moments) == [*both[:2], {"left": 3}, {"right": 4}, *both[2:]] and not warnings
        assert moments[0].name == left.format(n=1, letter="a") and moments[0].frames["left"].stamp is None


@pytest.mark.parametrize(
    "name",
    [
        lambda ms: f"{EPOCH * 10**9 + ms * 10**6}",
        lambda ms: f"img_{EPOCH * 1000 + ms}",
        lambda ms: f"{EPOCH + ms / 1000:.6f}",
        lambda ms: f"{EPOCH + ms // 1000}_{ms % 1000:03}000000",
        lambda ms: f"{ms * 10**6}",
        lambda ms: f"2024-05-07_13-01-{ms // 1000:02}.{ms % 1000:03}",
    ],
)
@pytest.mark.parametrize("times", [(999, 3000, 3500, 19_000, 21_000), range(1000, 1250, 50), range(1999, 6000, 1000)])
@pytest.mark.parametrize("late", [3, -3])
def test_stills_are_paired_by_the_stamps_in_their_names(tmp_path, name, times, late):
    for camera, offset in (("left", 0), ("right", late)):
        put(tmp_path, {f"{camera}/{name(ms + offset)}.png": n for n, ms in enumerate(times)})
    moments, warnings = read(tmp_path, rig_of("left", "right"))
    assert levels(moments) == [{"left": n, "right": n} for n in range(5)] and not warnings
    assert [spread(moment) for moment in moments] == pytest.approx([0.003] * 5, abs=1e-5)


def test_stills_that_share_nothing_are_kept_and_warned_of(tmp_path):
    put(tmp_path, {"a/IMG_0101.png": 1, "b/IMG_2301.png": 3})
    assert levels(read(tmp_path, rig_of("a", "b"))[0]) == [{"a": 1, "b": 3}]
    put(tmp_path, {"a/IMG_0102.png": 2, "b/IMG_2302.png": 4})
    moments, warnings = read(tmp_path, rig_of("a", "b"))
    assert levels(moments) == [{"a": 1}, {"a": 2}, {"b": 3}, {"b": 4}] and "not paired" in warnings


def test_the_longer_name_wins_and_two_folders_for_a_camera_are_refused(tmp_path):
    put(tmp_path, {"front_1.png": 1, "front_left_1.png": 2, "leftover_1.png": 9, "left_1.png": 3})
    rig = rig_of("front", "front_left", "left")
    assert levels(read(tmp_path, rig)[0]) == [{"front": 1, "front_left": 2, "left": 3}]
    put(tmp_path, {"left_rectified/1.png": 4})
    with pytest.raises(InputError, match="Several folders fit camera 'left'"):
        read(tmp_path, rig)


def test_a_video_for_each_camera_and_one_file_for_two_lenses(tmp_path):
    for name in "ab":
        write_video(tmp_path / f"{name}.avi", [flat(10 * n) for n in range(12)], "FFV1")
    expected = [{"a": level, "b": level} for level in (0, 50, 100)]
    moments, warnings = read(tmp_path, rig_of("a", "b"))
    assert levels(moments) == expected and "start together" in warnings
    halves = Rig(
        {n: RigCamera(CAMERA.lens, Mount(), window=Window(half=h)) for n, h in (("a", "left"), ("b", "right"))}
    )
    assert levels(read(tmp_path / "a.avi", halves)[0]) == expected
    put(tmp_path, {"both.png": 7})
    assert levels(read(tmp_path / "both.png", halves)[0]) == [{"a": 7, "b": 7}]
    put(tmp_path, {"rectified/both_a.png": 1, "rectified/both_b.png": 2})
    assert levels(read(tmp_path, halves)[0]) == [{"a": 7, "b": 7}]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(5, 15), st.floats(0, 0.2)), min_size=4, max_size=4))
def test_free_running_cameras_each_give_their_nearest_frame(tmp_path_factory, cameras):
    times = {name: np.arange(start, 3, 1 / rate) for name, (rate, start) in zip(FOUR, cameras, strict=True)}
    path = record_cameras(tmp_path_factory.mktemp("free") / "bag", {f"/{n}/image_raw": film(times[n]) for n in FOUR})
    moments, warnings = read(path, rig_of(*FOUR))
    assert 5 <= len(moments) <= 7 and not warnings
    for moment in moments:
        for name in FOUR:
            nearest = np.abs(times[name] + EPOCH - moment.time).min()
            assert abs(moment.frames[name].stamp - moment.time) <= nearest + 1e-5


def test_stamps_50_ms_apart_are_paired_and_show_and_only_those_frames_are_decoded(tmp_path, monkeypatch):
    decoded, decode = [], RawImage.decode
    monkeypatch.setattr(RawImage, "decode", lambda image, grey: decoded.append(1) or decode(image, grey=grey))
    times = np.arange(15) / 5
    path = record_cameras(tmp_path / "bag", {"/a/image_raw": film(times), "/b/image_raw": film(times + 0.05)})
    moments, _ = read(path, rig_of("a", "b"))
    assert [m.frames["b"].stamp - m.frames["a"].stamp for m in moments] == pytest.approx([0.05] * 6, abs=1e-5)
    assert len(decoded) == 12 and moments[1].name == "0.60 s"


@pytest.mark.parametrize(
    ("stamp", "said"),
    [
        (lambda topic, time: -EPOCH, "do not tell the frames' times"),
        (lambda topic, time: -EPOCH if "/b/" in topic else time, "stamps on /b/image_raw do not tell"),
        (lambda topic, time: time + 500 * ("/b/" in topic), "/b/image_raw are 500.00 s ahead of"),
    ],
)
def test_useless_stamps_give_way_to_the_recorders_clock(tmp_path, stamp, said):
    series = {"/a/image_raw": film(np.arange(20) / 10), "/b/image_raw": film(np.arange(4, 10) / 5)}
    moments, warnings = read(record_cameras(tmp_path / "bag", series, stamp=stamp), rig_of("a", "b"))
    assert levels(moments) == [{"a": 0}, *({"a": n, "b": n} for n in (40, 50, 80))] and said in warnings


def test_a_clock_that_is_a_second_off_is_named(tmp_path):
    series = dict.fromkeys(("/a/image_raw", "/b/image_raw"), film(np.arange(30) / 10))
    path = record_cameras(tmp_path / "bag", series, stamp=lambda topic, time: time - ("/b/" in topic))
    assert "/b/image_raw are 1.00 s behind those on /a/image_raw" in read(path, rig_of("a", "b"))[1]


def test_a_clock_that_is_set_back_loses_no_pair(tmp_path):
    series = dict.fromkeys(("/a/image_raw", "/b/image_raw"), film(np.arange(20) / 10))
    path = record_cameras(tmp_path / "bag", series, stamp=lambda topic, time: time - 60 * (time > 0.95))
    moments, warnings = read(path, rig_of("a", "b"))
    assert levels(moments) == [{"a": n, "b": n} for n in (0, 25, 50, 75)] and "go back in time" in warnings


def test_cameras_that_never_run_together_or_fire_seldom_are_not_lost(tmp_path):
    shots = np.array([0.1, 1.1, 1.7, 4.9])
    series = {"/a/image_raw": film(shots), "/b/image_raw": film(shots + 0.004)}
    moments, _ = read(record_cameras(tmp_path / "seldom", series), rig_of("a", "b"))
    assert levels(moments) == [{"a": n, "b": n} for n in (5, 55, 85, 245)]
    series = {"/a/image_raw": film([0.1, 0.2]), "/b/image_raw": film([3.1, 3.2])}
    assert levels(read(record_cameras(tmp_path / "apart", series), rig_of("a", "b"))[0]) == [{"a": 5}, {"b": 155}]


@pytest.mark.parametrize("form", ["/car/{}/image_raw", "/car/{}/image_raw/compressed", "/sensors/{}_camera/image"])
def test_a_camchain_finds_the_topics_that_its_rig_file_finds(tmp_path, form):
    rig = rig_of("front", "left")
    (tmp_path / "chain.yaml").write_text(export_rig(rig, "kalibr").text)
    path = record_cameras(tmp_path / "bag", {form.format("front"): film([0.1]), form.format("left"): film([0.12])})
    for each in (rig, load_rig(tmp_path / "chain.yaml")):
        assert levels(read(path, each)[0]) == [{"front": 5, "left": 6}]


def test_a_stated_topic_may_have_a_prefix_but_is_never_guessed(tmp_path):
    topics = ("/car/cam0/raw", "/a/image_raw", "/one/cam1/raw", "/two/cam1/raw", "/front_left/image_raw")
    with open_source(record_cameras(tmp_path / "bag", dict.fromkeys(topics, film([0.1])))) as source:
        assert Playback(source, rig_of("a", topic="/cam0/raw")).streams["a"].name == "/car/cam0/raw"
        for rig, message in [
            (rig_of("a", topic="/cam7/raw"), "has no topic"),
            (rig_of("a", topic="/cam1/raw"), "Several topics fit"),
            (rig_of("left", "front_left"), "fits the cameras 'left' and 'front_left'"),
        ]:
            with pytest.raises(InputError, match=message):
                Playback(source, rig)


@pytest.mark.parametrize(
    ("compression", "module", "function"), [("FILE", bag, "unpacked_pieces"), ("STORAGE", mcap, "unpack")]
)
def test_a_compressed_bag_of_four_cameras_is_unpacked_once(tmp_path, monkeypatch, compression, module, function):
    series = {f"/{name}/image_raw": film(np.arange(10) / 10) for name in FOUR}
    path = record_cameras(tmp_path / "bag", series, kind="mcap", compression=compression)
    calls, unpack = [], getattr(module, function)
    monkeypatch.setattr(module, function, lambda *arguments: calls.append(1) or unpack(*arguments))
    assert [len(moment.frames) for moment in read(path, rig_of(*FOUR))[0]] == [4, 4] and len(calls) == 1
