"""rig, mount and check on recorded drives: rendered ones with every hazard, and a real car's."""

from dataclasses import replace

import numpy as np
import pytest
from drives import errors, short_drive
from rigs import SHARED

from fisheye_calib import compare, find_rig, load_rig, load_views
from fisheye_calib.cli.main import main
from fisheye_calib.io.sources.source import Source
from fisheye_calib.sim.vehicle.drive import write_bag, write_drive_rigs, write_videos

SMALL = {"size": (320, 240), "has_body": True, "has_shadow": True}


def test_a_bag_with_a_shadow_a_pace_car_rain_and_odometry_on_another_clock_gives_a_rig_that_can_be_checked(
    tmp_path, capsys, monkeypatch
):
    drive = short_drive(6, cameras=["left", "back"], has_pace_car=True, rain=["back"], **SMALL)
    rough, bag, out = write_drive_rigs(drive, tmp_path), write_bag(drive, tmp_path / "bag"), tmp_path / "found.yaml"
    read = Source.odometry
    monkeypatch.setattr(Source, "odometry", lambda *a: replace(own := read(*a), stamps=own.stamps - 1e6))
    assert main(["rig", str(rough), str(bag), "--drive", "-o", str(out)]) == 0
    assert "on another clock" in capsys.readouterr().out
    found = load_rig(out)
    off = errors(found, drive.rig)
    assert found.has_origin and np.all(off < (0.4, 0.08)) and np.all(off < [c.bound for c in found.cameras.values()])
    assert np.allclose([found.imu.roll, found.imu.pitch, found.imu.yaw], 0, atol=1) and found.imu.position is None
    assert all(0.1 < np.mean(~camera.mask) < 0.5 and not camera.mask[-1, 160] for camera in found.cameras.values())
    assert "green on the ground" in out.with_suffix(".report.html").read_text()
    status, said = main(["check", str(tmp_path / "truth.yaml"), str(bag), "--limit", "0.7"]), capsys.readouterr().out
    assert "back: in place; turned by" in said and "Failed" not in said
    if status == 1 and said.startswith("Cannot tell whether left"):
        pytest.xfail("a missed target: 8 s of such small pictures do not show the left camera to be within 0.7°")
    assert status == 0


def test_a_video_at_night_gives_one_mount(tmp_path):
    drive = short_drive(7, cameras=["front"], is_night=True, **SMALL)
    write_drive_rigs(drive, tmp_path), write_videos(drive, tmp_path)
    truth, files = drive.rig.cameras["front"].mount, [str(tmp_path / f"front.{kind}") for kind in ("yaml", "avi")]
    assert main(["mount", *files, "--drive", "--height", str(truth.height), "-o", str(tmp_path / "views.yaml")]) == 0
    found = load_views(tmp_path / "views.yaml")[1]
    assert [found.roll, found.pitch, found.yaw] == pytest.approx([truth.roll, truth.pitch, truth.yaw], abs=0.5)
    assert found.x == pytest.approx(truth.x, abs=0.15)


def test_a_real_cars_pitch_and_yaw(tmp_path):
    if not (folder := SHARED / "vehicles" / "street-pinhole").is_dir():
        pytest.skip("../shared is absent")
    assert (
        main(
            ["mount", str(folder / "front.yaml"), str(folder / "front.mp4"), "--drive", "-o", str(tmp_path / "v.yaml")]
        )
        == 0
    )
    found = load_views(tmp_path / "v.yaml")[1]
    assert [found.pitch, found.yaw] == pytest.approx([5.35, 2.1], abs=0.4) and found.height == 0


@pytest.mark.parametrize("flags", ["--drive --square 0.3", "--odometry /odom"])
def test_a_flag_of_the_other_method_is_refused(tmp_path, capsys, flags):
    rough = write_drive_rigs(short_drive(), tmp_path)
    (tmp_path / "in").mkdir()
    assert main(["rig", str(rough), str(tmp_path / "in"), *flags.split(), "-o", str(tmp_path / "out.yaml")]) == 2
    assert flags.removeprefix("--drive ").split()[0] in capsys.readouterr().err


def test_refine_lenses_replaces_a_lens_that_the_drives_lines_refute(tmp_path):
    drive = short_drive(3, cameras=["front"], seconds=4, size=(400, 300))
    true, rough = drive.rig.cameras["front"], load_rig(write_drive_rigs(drive, tmp_path))
    zoomed = replace(true.lens, focal=tuple(1.08 * np.array(true.lens.focal)))
    mask = np.ones((30, 40), bool)
    given = replace(rough, cameras={"front": replace(rough.cameras["front"], lens=zoomed, mask=mask)})
    result = find_rig(given, write_bag(drive, tmp_path / "bag"), drive=True, refine_lenses=True)
    assert result.rig.cameras["front"].mask is mask
    assert list(result.refined) == ["front"] and "The new lens of front is from the scene" in result.summary()
    assert compare(result.rig.cameras["front"].lens, true.lens).rms_px < 2 < 8 < compare(zoomed, true.lens).rms_px
    assert result.rig.cameras["front"].bound == result.bounds["front"] and result.bounds["front"][0] > 1
