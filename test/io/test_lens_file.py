import os
import re
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import SAMPLES, calibration

from fisheye_calib import InputError, load_lens
from fisheye_calib.io.disk import write_with_backup
from fisheye_calib.io.files.lens_file import lens_text, parse_lens
from fisheye_calib.lens import PolynomialLens

LENS = replace(PolynomialLens.ideal((640, 480), 148.0), coefficients=(1e-05, 2e-3), decentring=(1e-4, 0))
TEXT = lens_text(LENS)
small = st.floats(-1e-3, 1e-3)


def test_format_version_1_still_opens():
    lens = load_lens(SAMPLES / "lens-v1.yaml")
    expected = np.loadtxt(SAMPLES / "lens-v1-rays.txt")
    assert np.allclose(lens.unproject(expected[:, :2]), expected[:, 2:], atol=1e-12)
    assert lens.covered_angle_deg > 90


@given(st.floats(50, 2000), st.lists(small, max_size=7), st.tuples(small, small), st.floats(0.8, 1.2))
def test_write_then_read_is_exact(focal, coefficients, decentring, aspect):
    lens = replace(LENS, focal=focal, coefficients=tuple(coefficients), decentring=decentring, aspect=aspect)
    assert parse_lens(lens_text(lens), "file") == lens


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("1.0e-05", "1e-05").encode(),
        TEXT.replace("148.0", "148").replace(": ", ":\t").encode(),
        ("# caméra\n" + TEXT).encode("cp1252"),
    ],
)
def test_as_editors_save_it(tmp_path, data):
    (tmp_path / "lens.yaml").write_bytes(data)
    assert load_lens(tmp_path / "lens.yaml") == LENS


def test_a_file_that_is_cut_anywhere_is_refused():
    for length in range(len(TEXT) - 1):
        with pytest.raises(InputError, match=r"^cut\.yaml: "):
            parse_lens(TEXT[:length], "cut.yaml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("148.0", ".nan"), "'focal' holds nan"),
        (TEXT.replace("148.0", "148,5"), "'focal' holds '148,5'"),
        (TEXT.replace("148.0", "-148.0"), "positive"),
        (TEXT.replace("format_version: 1", "format_version: 3"), "newer release"),
        (TEXT.replace("[640, 480]", "[640000, 480]"), "limit"),
        (TEXT + "focal: 3\n", "repeats the key 'focal'"),
        ("[" * 100_000, "nested"),
        ("#" * 2_000_000, "limit"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.yaml.*{cause}"):
        load_lens(tmp_path / "bad.yaml")


@given(st.integers(0, len(TEXT) - 1), st.text(max_size=4))
def test_a_damaged_file_gives_a_lens_or_an_input_error(at, junk):
    try:
        assert parse_lens(TEXT[:at] + junk + TEXT[at + 2 :], "file").project([0, 0, 1]).shape == (2,)
    except InputError as error:
        assert str(error).startswith("file: ")


def test_saving_keeps_a_backup_and_a_failed_save_keeps_the_file(tmp_path, monkeypatch):
    path = tmp_path / "new" / "lens.yaml"
    write_with_backup(path, "first")
    write_with_backup(path, "second")
    assert (path.read_text(), path.with_name("lens.yaml.bak").read_text()) == ("second", "first")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_with_backup(path, "third")
    assert sorted(file.read_text() for file in path.parent.iterdir()) == ["first", "first", "second"]


def test_every_earlier_file_can_still_be_had_under_its_date(tmp_path):
    path = tmp_path / "lens.yaml"
    for text in ("first", "second", "third", "third", "fourth"):
        write_with_backup(path, text)
        os.utime(path, (time.mktime((2026, 3, 4, 5, 6, 7, 0, 0, -1)),) * 2)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        "lens.yaml": "fourth",
        "lens.yaml.bak": "third",
        "lens.yaml.20260304-050607.bak": "first",
        "lens.yaml.20260304-050607-2.bak": "second",
        "lens.yaml.20260304-050607-3.bak": "third",
    }


def test_the_report_is_self_contained_and_keeps_users_text_as_text(tmp_path):
    result = calibration()
    hostile = "<script>alert(1)</script> $name"
    result = replace(result, positions=tuple(replace(position, name=hostile) for position in result.positions))
    html = result.save(tmp_path / "<b>.yaml").read_text()
    assert load_lens(tmp_path / "<b>.yaml") == result.lens
    assert "<script" not in html and "<b>" not in html and "&lt;script&gt;" in html
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]*)', html))
    assert html.index("Good: the lens") < html.index("Coverage")
