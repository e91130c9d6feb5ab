"""Each export is checked by its own tool's equations, written out here from that tool's documentation."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from fisheye_calib import InputError, export_lens, load_lens
from fisheye_calib.geometry.arrays import length, rms
from fisheye_calib.geometry.pixels import pixel_grid
from fisheye_calib.io.files.lens_file import parse_lens
from fisheye_calib.io.formats.writers.lens_export import FORMATS
from fisheye_calib.lens.fitting.compare import lens_error
from fisheye_calib.lens.models.radial import incidence, rays_from
from fisheye_calib.sim.camera import LENS_KINDS, make_camera

THETA, AZIMUTH = (grid.ravel() for grid in np.meshgrid(np.radians(np.arange(1, 111)), np.arange(0.1, 6.3, 0.4)))
RAYS = rays_from(THETA, np.column_stack([np.cos(AZIMUTH), np.sin(AZIMUTH)]))
LENS = make_camera("eucm", (1100, 1024), 220, aspect=0.95, fill=0.9).lens


def kannala_brandt(fx, fy, cx, cy, k1, k2, k3, k4):
    radius = THETA + k1 * THETA**3 + k2 * THETA**5 + k3 * THETA**7 + k4 * THETA**9
    return np.column_stack([fx * radius * np.cos(AZIMUTH) + cx, fy * radius * np.sin(AZIMUTH) + cy])


def storage(text):
    return cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)


def by_ros(text):
    info = yaml.safe_load(text)
    assert info["distortion_model"] == "equidistant" and len(info["projection_matrix"]["data"]) == 12
    return kannala_brandt(
        *np.take(info["camera_matrix"]["data"], [0, 4, 2, 5]), *info["distortion_coefficients"]["data"]
    )


def by_opencv(text):
    file = storage(text)
    k, d = file.getNode("camera_matrix").mat(), file.getNode("dist_coeffs").mat()
    pixels = cv2.fisheye.projectPoints(RAYS[None], np.zeros(3), np.zeros(3), k, d)[0].reshape(-1, 2)
    return np.where((np.radians(89.5) > THETA)[:, None], pixels, np.nan)


def by_kalibr(text):
    camera = yaml.safe_load(text)["cam0"]
    assert (camera["camera_model"], camera["distortion_model"]) == ("pinhole", "equidistant")
    return kannala_brandt(*camera["intrinsics"], *camera["distortion_coeffs"])


def by_basalt(text):
    return kannala_brandt(**json.loads(text)["value0"]["intrinsics"][0]["intrinsics"])


def by_orbslam3(text):
    file = storage(text)
    nodes = [file.getNode(f"Camera1.{key}") for key in ("fx", "fy", "cx", "cy", "k1", "k2", "k3", "k4")]
    assert all(node.isReal() for node in nodes) and file.getNode("Camera.width").isInt()
    return kannala_brandt(*(node.real() for node in nodes))


def by_colmap(text):
    return kannala_brandt(*map(float, text.splitlines()[-1].split()[4:])) - 0.5


def by_ocamcalib(text):
    direct, inverse, centre, (c, d, e), _ = (np.array(line.split(), float) for line in text.splitlines()[2::4])
    x, y, z = RAYS[:, 1], RAYS[:, 0], -RAYS[:, 2]
    norm = np.hypot(x, y)
    rho = np.polyval(inverse[:0:-1], np.arctan(z / norm))
    assert np.allclose(np.arctan2(np.polyval(direct[:0:-1], rho), rho), np.arctan(z / norm), atol=1e-4)
    x, y = x / norm * rho, y / norm * rho
    return np.column_stack([x * e + y + centre[1], x * c + y * d + centre[0]])


@pytest.mark.parametrize("name", FORMATS)
def test_the_tools_own_equations_agree(name):
    export = export_lens(LENS, name)
    error = np.nanmax(length(globals()[f"by_{name}"](export.text) - LENS.project(RAYS)))
    assert error < 0.05 and error < export.worst_error_px + 0.005
    assert "90°" in export.summary()


@pytest.mark.parametrize("kind", LENS_KINDS)
@pytest.mark.parametrize("name", FORMATS)
def test_export_then_load_on_a_220_degree_lens(name, kind):
    lens = replace(make_camera(kind, (1024, 1024), 220).lens, covered_angle_deg=109)
    back = parse_lens(export_lens(lens, name).text, name)
    assert back.image_size == lens.image_size
    assert length(back.project(RAYS) - lens.project(RAYS)).max() < 0.05


def test_an_ideal_equidistant_lens_has_a_coefficient_that_image_proc_sees():
    text = export_lens(make_camera("equidistant").lens, "ros").text
    assert yaml.safe_load(text)["distortion_coefficients"]["data"][0] != 0


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"basalt"}))
def test_a_comment_above_the_first_line_changes_nothing(name):
    text = export_lens(LENS, name).text
    assert parse_lens("# the front camera\n" + text, name) == parse_lens(text, name)


def test_four_coefficients_with_no_model_are_not_guessed():
    text = export_lens(LENS, "ros").text.replace("distortion_model: equidistant\n", "")
    with pytest.raises(InputError, match="four coefficients and no distortion_model"):
        parse_lens(text, "camera.yaml")


def test_a_pinhole_file_agrees_with_opencv():
    k, d = np.array([[500, 0, 320], [0, 505, 240], [0, 0, 1.0]]), np.array([-0.2, 0.05, 1e-3, -2e-3, 0.01])
    info = {"image_width": 640, "image_height": 480, "distortion_model": "plumb_bob"}
    info |= {"camera_matrix": {"data": k.ravel().tolist()}, "distortion_coefficients": {"data": d.tolist()}}
    rays = RAYS[THETA < 0.6]
    expected = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), k, d)[0][:, 0]
    assert np.allclose(parse_lens(yaml.safe_dump(info), "file").project(rays), expected, atol=1e-8)


def test_one_of_several_cameras():
    common = {"distortion_model": "none", "resolution": [640, 480]}
    chain = {
        "cam0": {"camera_model": "ds", "intrinsics": [-0.2, 0.6, 150, 150, 300, 240], **common},
        "cam1": {"camera_model": "eucm", "intrinsics": [0.6, 1.1, 190, 190, 310, 240], **common},
    }
    text = yaml.safe_dump(chain)
    assert [parse_lens(text, "f", camera).centre[0] for camera in (None, "cam1", 1, "1")] == [300, 310, 310, 310]
    with pytest.raises(InputError, match="cam0, cam1"):
        parse_lens(text, "f", "cam7")


def test_every_real_file_loads(shared):
    files = [*(shared / "lens-files").iterdir(), *(shared / "photos" / "vehicle").glob("*.yaml")]
    files = [file for file in files if file.suffix != ".jpg"]
    assert len(files) >= 9
    for file in files:
        lens = load_lens(file)
        pixels = pixel_grid(lens.image_size, 20)
        assert np.nanmax(np.abs(lens.project(lens.unproject(pixels)) - pixels)) < 1e-6, file


def test_three_real_files_of_one_camera_agree(shared):
    names = "orbslam3-tumvi.yaml", "basalt-tumvi-ds.json", "basalt-tumvi-eucm.json"
    first, *others = (load_lens(shared / "lens-files" / name) for name in names)
    pixels = pixel_grid((512, 512), 8).reshape(-1, 2)
    pixels = pixels[incidence(first.unproject(pixels)) < np.pi / 2]
    assert rms(lens_error(*others, pixels)) < 0.02  # two models from one run of Basalt
    assert all(rms(lens_error(first, other, pixels)) < 0.5 for other in others)  # their focal lengths differ by 0.1%
