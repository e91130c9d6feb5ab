from dataclasses import replace

import cv2
import numpy as np
import pytest

from fisheye_calib import Mount, Rectifier, View
from fisheye_calib.cli import main
from fisheye_calib.io.files.lens_file import lens_text
from fisheye_calib.lens import PolynomialLens

LENS = replace(PolynomialLens.ideal((640, 480), 140.0, "equidistant"), covered_angle_deg=70.0, field_angle_deg=95.0)


def warned(rectifier):
    return [text.split("'")[1] for text in rectifier.warnings() if "beyond the" in text]


@pytest.mark.parametrize(("covered", "names"), [(70.0, ["left", "right", "up", "down"]), (88.0, []), (None, [])])
def test_side_views_are_warned_of_unless_the_data_nears_the_rim(covered, names):
    assert warned(Rectifier(replace(LENS, covered_angle_deg=covered))) == names


def test_the_mount_counts_and_what_is_black_does_not():
    views = [View("front"), View("left", yaw=90), View("sliver", yaw=139.5)]
    assert warned(Rectifier(LENS, views)) == ["left"]
    assert warned(Rectifier(LENS, views[:2], Mount(yaw=90))) == ["front"]
    low_frame = replace(PolynomialLens.ideal((640, 280), 140.0, "equidistant"), covered_angle_deg=70.0)
    assert warned(Rectifier(low_frame)) == ["left", "right"]


def test_the_command_says_it_once_for_many_images(tmp_path, capsys):
    (tmp_path / "lens.yaml").write_text(lens_text(LENS))
    for name in "ab":
        cv2.imwrite(str(tmp_path / f"{name}.png"), np.zeros((120, 160), np.uint8))
    assert main(["rectify", str(tmp_path / "lens.yaml"), str(tmp_path), "-o", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.count("Warning: Much of view 'left' lies beyond the 70°") == 1
