"""Bags as recorders leave them."""

import re
import shutil
import sqlite3
import struct
import zlib
from importlib.metadata import version

import pytest
from bags import TOPIC, nanoseconds, numbered, record
from hypothesis import given
from hypothesis import strategies as st
from rigs import ROOT

from fisheye_calib import InputError
from fisheye_calib.io.sources.source import open_source

pytest.importorskip("rosbags")
KINDS = {"mcap": "mcap", "sqlite": "db3"}
MESSAGE_BYTES = 48 * 64 + 100  # at most, with its record's head


def read(path):
    """The number of each frame, and the warnings."""
    with open_source(path) as source:
        return [int(frame.image[0, 0]) for frame in source.stream().frames(grey=True)], " ".join(source.warnings)


def storage(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@pytest.fixture(scope="module")
def mcap(tmp_path_factory):
    return storage(record(tmp_path_factory.mktemp("whole") / "bag", numbered(12))).read_bytes()


def test_a_killed_mcap_gives_every_whole_message_and_a_warning(mcap, tmp_path):
    ends = [mcap.index(image.tobytes()) + image.size for image in numbered(12)]
    for size in [ends[0] + 9, ends[5] - 1, ends[5] + 9, ends[11] + 9, len(mcap) - 1]:
        (tmp_path / "bag_0.mcap").write_bytes(mcap[:size])
        frames, warning = read(tmp_path)
        assert frames == list(range(sum(end <= size for end in ends))) and "cut short" in warning
    (tmp_path / "bag_0.mcap").write_bytes(mcap)
    assert read(tmp_path) == (list(range(12)), "")


def test_a_killed_mcap_with_compressed_chunks(tmp_path):
    whole = storage(record(tmp_path / "bag", numbered(200), compression="STORAGE"))
    assert read(whole) == (list(range(200)), "")
    whole.write_bytes(whole.read_bytes()[: 150 * MESSAGE_BYTES])
    frames, warning = read(tmp_path / "bag")
    assert frames == list(range(len(frames))) and len(frames) > 100  # zstd's last block of 128 kB is lost
    assert f"{200 - len(frames)} of the 200 frames" in warning


def test_lz4_chunks_are_read_and_one_with_a_wrong_checksum_is_not(mcap, tmp_path):
    import lz4.frame

    at = 8 + 9 + struct.unpack_from("<Q", mcap, 9)[0]  # after the header record
    while mcap[at] != 0x06:
        at += 9 + struct.unpack_from("<Q", mcap, at + 1)[0]
    records = mcap[at + 49 : at + 9 + struct.unpack_from("<Q", mcap, at + 1)[0]]
    packed = lz4.frame.compress(records)

    def chunk(checksum):
        body = struct.pack("<QQQII3sQ", 0, 0, len(records), checksum, 3, b"lz4", len(packed)) + packed
        return struct.pack("<BQ", 0x06, len(body)) + body

    (tmp_path / "a.mcap").write_bytes(mcap[:at] + chunk(1) + chunk(zlib.crc32(records)))
    assert read(tmp_path / "a.mcap")[0] == list(range(12))


@given(st.data())
def test_a_damaged_mcap_gives_frames_or_an_input_error(mcap, tmp_path_factory, data):
    damaged = bytearray(mcap)
    for at in data.draw(st.lists(st.integers(-1500, 1500), min_size=1, max_size=30)):
        damaged[at] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / "damaged.mcap"
    path.write_bytes(damaged)
    try:
        assert 0 < len(read(path)[0]) <= 12
    except InputError as error:
        assert "damaged.mcap" in str(error) or "compressed with" in str(error)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_split_bag_with_no_metadata_is_read_whole_and_in_order(tmp_path, kind, compression):
    (tmp_path / "drive").mkdir()
    for index, name in enumerate(["drive_9", "drive_10", "after"]):
        part = record(tmp_path / name, numbered(4, 4 * index), kind=kind, compression=compression)
        assert read(part) == (list(range(4 * index, 4 * index + 4)), "")
        shutil.copy(storage(part), tmp_path / "drive")
    assert read(tmp_path / "drive") == (list(range(12)), "")
    (tmp_path / "drive" / f"drive_11.{KINDS[kind]}").touch()
    frames, warning = read(tmp_path / "drive")
    assert frames == list(range(12)) and "drive_11" in warning


def test_missing_and_unlisted_parts_are_named_and_counted(tmp_path):
    bag = record(tmp_path / "drive", numbered(4))
    storage(bag).rename(bag / "drive_0.mcap")
    text = re.sub(r"- drive\w*\.mcap", "- drive_0.mcap\n  - drive_1.mcap", (bag / "metadata.yaml").read_text())
    (bag / "metadata.yaml").write_text(text.replace("message_count: 4", "message_count: 9"))
    shutil.copy(bag / "drive_0.mcap", bag / "other.mcap")
    frames, warning = read(bag)
    assert frames == [0, 1, 2, 3]
    assert all(part in warning for part in ("drive_1.mcap is missing", "other.mcap was not read", "5 of the 9 frames"))
    (bag / "other.mcap").unlink()
    (bag / "metadata.yaml").write_text(text[:40])
    assert read(bag) == ([0, 1, 2, 3], "")


def test_frames_in_a_write_ahead_log_are_read_and_the_bag_is_left_as_it_was(tmp_path):
    source = storage(record(tmp_path / "source", numbered(10), kind="sqlite"))
    recorder = sqlite3.connect(source, isolation_level=None)
    late = recorder.execute("SELECT * FROM messages WHERE id > 3").fetchall()
    recorder.execute("DELETE FROM messages WHERE id > 3")
    recorder.execute("PRAGMA journal_mode = WAL")
    recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
    killed = shutil.copytree(source.parent, tmp_path / "kill #1?", ignore=shutil.ignore_patterns("*.yaml"))
    recorder.close()
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert read(killed) == (list(range(10)), "")
    assert {file: file.read_bytes() for file in killed.iterdir()} == before


def test_a_database_that_is_cut_short_gives_what_it_has(tmp_path):
    file = storage(record(tmp_path / "bag", numbered(40), kind="sqlite"))
    file.write_bytes(file.read_bytes()[: -10 * 4096])
    frames, warning = read(file.parent)
    assert frames == list(range(len(frames))) and len(frames) >= 25 and f"{40 - len(frames)} of the 40" in warning


@pytest.mark.parametrize("kind", KINDS)
def test_service_events_and_unknown_types_do_not_hide_the_images(tmp_path, kind):
    def others(writer, _store):
        for topic, name, definition in [
            ("/add/_service_event", "example_interfaces/srv/AddTwoInts_Event", "int64 a\n---\nint64 sum"),
            ("/odd", "vendor_msgs/msg/Odd", "vendor_msgs/Missing field\n?!"),
        ]:
            connection = writer.add_connection(topic, name, msgdef=definition, rihs01="RIHS01_" + "0" * 64)
            writer.write(connection, nanoseconds(0), b"\0\1\0\0odd")

    bag = record(tmp_path / "bag", numbered(3), kind=kind, extra=others)
    with open_source(bag) as source:
        assert source.topics() == [TOPIC] and read(bag) == ([0, 1, 2], "")


def test_another_programs_metadata_makes_no_bag(tmp_path):
    (tmp_path / "metadata.yaml").write_text("camera: front\n")
    assert open_source(tmp_path).kind == "folder" and open_source(tmp_path / "metadata.yaml").topics() == []


def test_we_ask_for_a_rosbags_that_these_tests_can_run_on():
    files = [ROOT / "setup.py", *(ROOT / "requirements").iterdir()]
    bounds = {bound for file in files for bound in re.findall(r"rosbags>=([\d.]+)", file.read_text())}
    assert bounds == {"0.11"} and tuple(map(int, version("rosbags").split(".")[:2])) >= (0, 11)


def rechunked(mcap, groups, *, chunked=True):
    """The file without its summary, and with its messages in these groups of their numbers."""

    def records(data, at):
        while at < len(data) - 8:
            end = at + 9 + struct.unpack_from("<Q", data, at + 1)[0]
            yield data[at:end]
            at = end

    def chunk(inner):
        times = [struct.unpack_from("<Q", each, 15)[0] for each in inner]
        data = b"".join(inner)
        body = struct.pack("<QQQIIQ", min(times), max(times), len(data), 0, 0, len(data)) + data
        return struct.pack("<BQ", 0x06, len(body)) + body if chunked else data

    outer = list(records(mcap, 8))
    messages = [each for each in records(next(r for r in outer if r[0] == 0x06)[49:], 0) if each[0] == 0x05]
    head = b"".join(each for each in outer if each[0] in (0x01, 0x03, 0x04))
    end = struct.pack("<BQI", 0x0F, 4, 0) + struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + mcap[:8]
    return mcap[:8] + head + b"".join(chunk([messages[number] for number in group]) for group in groups) + end


@given(st.permutations(range(12)), st.integers(1, 12), st.booleans())
def test_an_mcap_out_of_time_order_is_read_in_order(mcap, tmp_path_factory, order, size, chunked):
    path = tmp_path_factory.getbasetemp() / "shuffled.mcap"
    path.write_bytes(rechunked(mcap, [order[at : at + size] for at in range(0, 12, size)], chunked=chunked))
    assert read(path) == (list(range(12)), "")


def test_disorder_too_large_to_hold_in_memory_is_said(mcap, tmp_path, monkeypatch):
    monkeypatch.setattr("fisheye_calib.io.sources.bags.mcap.MAX_HELD_BYTES", MESSAGE_BYTES)
    (tmp_path / "a.mcap").write_bytes(rechunked(mcap, [(0, 9, 10, 11), range(1, 9)]))
    frames, warning = read(tmp_path / "a.mcap")
    assert sorted(frames) == list(range(12)) != frames and "go back in time" in warning
