"""Nothing in a folder or a bag is passed over in silence."""

import shutil

import cv2
import pytest
from bags import record
from rigs import SAMPLES

from fisheye_calib.cli import main
from fisheye_calib.workflows.observe.capture import observe

LENS = str(SAMPLES / "lens-v1.yaml")
HEIC, AVIF, TIFF = b"\0\0\0\x18ftypheic" + bytes(40), b"\0\0\0\x1cftypavif" + bytes(40), b"II*\0" + bytes(40)


@pytest.fixture
def photo(board_photos):
    return board_photos / "1.png"


def place(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source if isinstance(source, bytes) else source.read_bytes())


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [("a.HEIC", HEIC, "HEIC"), ("a.jpg", HEIC, "HEIC"), ("a.avif", AVIF, "AVIF"), ("a.dng", TIFF, "camera RAW")],
)
def test_a_format_that_cannot_be_read_is_refused_as_that_format(tmp_path, capsys, name, content, named):
    place(content, tmp_path / "in" / name)
    assert main(["calibrate", str(tmp_path / "in"), "-o", str(tmp_path / "lens.yaml")]) == 2
    for source in (tmp_path / "in", tmp_path / "in" / name):
        assert main(["rectify", LENS, str(source), "-o", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert message.count(f"in the format {named}") == message.count("Convert it with") == 3


def test_an_insp_is_read_as_the_jpeg_that_it_is(photo, tmp_path):
    place(cv2.imencode(".jpg", cv2.imread(str(photo)))[1].tobytes() + b"the camera's trailer", tmp_path / "a.insp")
    assert [observation.name for observation in observe(tmp_path).observations] == ["a.insp"]


def test_every_command_names_what_it_passes_over(photo, tmp_path, capsys):
    folder = tmp_path / "in"
    for name in ("1.png", "old/2023/may/2.png", "raw/3.NEF", "4.heic", "5.heic", "walk.mp4", "notes/a.txt"):
        place(photo, folder / name)
    assert main(["calibrate", str(folder), "-o", str(tmp_path / "lens.yaml")]) == 1
    assert main(["check", LENS, str(folder)]) in (0, 1)
    assert main(["rectify", LENS, str(folder), "-o", str(folder / "out")]) == 0
    said = "".join(capsys.readouterr())
    for name in ("old/2023/may", "raw: a sub-folder", "4.heic and 1 more", "walk.mp4: skipped"):
        assert said.count(name) == 3, name
    assert "notes" not in said


def test_a_folder_with_only_deeper_photographs_says_where_they_are(photo, tmp_path, capsys):
    place(photo, tmp_path / "mav0" / "cam0" / "data" / "1.png")
    assert main(["check", LENS, str(tmp_path)]) == main(["check", LENS, str(tmp_path / "*.jpg")]) == 2
    message = capsys.readouterr().err
    assert str(tmp_path / "mav0" / "cam0" / "data") in message and "Nothing matches" in message
    place(photo, tmp_path / "mav0" / "1.png")
    assert [reject.name for reject in observe(tmp_path).rejects] == ["mav0/cam0"]


def test_a_killed_bag_is_used_and_every_command_says_so(photo, tmp_path, capsys):
    bag = record(tmp_path / "bag", [cv2.imread(str(photo), 0)] * 3, [0.1, 0.2, 0.3])
    (file,) = bag.glob("*.mcap")
    file.write_bytes(file.read_bytes()[:-100_000])
    shutil.copy(photo, bag)
    main(["calibrate", str(bag), "-o", str(tmp_path / "lens.yaml")])
    main(["check", LENS, str(bag)])
    assert main(["rectify", LENS, str(bag), "-o", str(tmp_path)]) == 0
    said = "".join(capsys.readouterr())
    assert said.count("1 of the 3 frames on /camera/image_raw were not read") == said.count("1 images in it") == 3


def test_a_board_in_a_narrow_band_of_16_bits_is_found(photo, tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), 29_000 + cv2.imread(str(photo), 0).astype("uint16"))
    assert [len(observation.points) for observation in observe(tmp_path).observations] == [48]
