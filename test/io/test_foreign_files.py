"""Other tools' lens files: every sample, and the faults that such files have."""

import io
import json
import pickle
import re
import warnings

import cv2
import numpy as np
import pytest
import yaml
from rigs import ROOT, SAMPLES

from fisheye_calib import InputError, LensWarning, lens_from_matrix, load_lens
from fisheye_calib.io.documents import numbers_at
from fisheye_calib.io.files.lens_file import parse_lens, read_lens
from fisheye_calib.io.formats import Choices, vocabulary
from fisheye_calib.io.formats.colmap import LAYOUTS
from fisheye_calib.io.formats.writers.lens_export import EXPORT_MODELS
from fisheye_calib.lens.fitting.terms import MODELS
from fisheye_calib.lens.models.radial import rays_from

FOLDER = SAMPLES / "lens-samples"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
TEXTS = [name for name in EXPECTED if not name.endswith(".npz")]
K = [[400.0, 0.0, 322.0], [0.0, 405.0, 237.0], [0.0, 0.0, 1.0]]
SKEWED = [[400.0, 2.5, 322.0], *K[1:]]
FOUR, FIVE = [0.02, -0.01, 0.003, -0.001], [-0.2, 0.05, 1e-3, -2e-3, 0.01]
RAYS = np.array([[0.3, 0.2, 1], [-0.5, 0.4, 1], [0.1, -0.5, 1], [0.6, 0, 1]])
STILL = np.zeros(3), np.zeros(3)


def sample(name):
    return (FOLDER / name).read_text()


def size_for(name):
    return EXPECTED[name]["size"] or ((1920, 1080) if name.startswith("k-d") else (1280, 960))


def read(content, **choices):
    return read_lens(content, "file", Choices(**choices))


def k_and_d(**keys):
    return json.dumps({"K": K, "D": FOUR, "DIM": [640, 480], **keys})


def off_axis(degrees):
    return rays_from(np.radians([degrees]), np.array([[1.0, 0.0]]))[0]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_has_its_outcome_and_its_pixels(name):
    expected, size = EXPECTED[name], None
    if expected["outcome"] == "asks for the image size":
        with pytest.raises(InputError, match="--image-size"):
            load_lens(FOLDER / name)
        size = size_for(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lens = load_lens(FOLDER / name, image_size=size)
    folds = name in ("ros-plumb-bob-8.yaml", "ros-plumb-bob-14.yaml")  # at 73°, short of their corners
    assert len(caught) == (expected["outcome"] == "loads, with a warning" or folds)
    assert lens.image_size == tuple(size_for(name))
    assert np.abs(lens.project(expected["rays"]) - expected["pixels"]).max() < 1e-3
    assert np.abs(lens.unproject(expected["pixels"]) - expected["rays"]).max() < 1e-6


HABITS = {
    "capitals": lambda text: re.sub(r"(?im)(model\w*[\"']?: *[\"']?)([a-z]\S+)", lambda m: m[1] + m[2].upper(), text),
    "quoted numbers": lambda text: re.sub(r"(?m)(?<=[:\[,-] )(-?\d[\d.e-]*)(?=,|\]|$)", r'"\1"', text),
    "pasted": lambda text: f"```yaml\n// front camera\n\x1b[0m{text}\n```\n",
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "spaces at the ends": lambda text: "\n" + text.replace("\n", "  \n") + "\n\n",
}


@pytest.mark.parametrize("habit", HABITS)
def test_as_people_type_and_save_them(habit):
    changed = 0
    for name in TEXTS:
        text, size = sample(name), tuple(size_for(name))
        changed += HABITS[habit](text) != text
        assert read(HABITS[habit](text), image_size=size).lens == read(text, image_size=size).lens, name
    assert changed > 10


def test_our_own_file_in_capitals_with_quoted_numbers():
    text = (SAMPLES / "lens-v1.yaml").read_text()
    typed = re.sub(r"(?m)^focal: (\S+)", r'Focal: "\1"', re.sub(r"(?<=base: )\w+", lambda m: m[0].upper(), text))
    assert typed != text and parse_lens(typed + "---\n", "file") == parse_lens(text, "file")


def test_echoed_messages_with_the_shells_lines_round_them():
    text = sample("ros2-topic-echo.txt")
    pasted = "me@robot:~$ ros2 topic echo /camera_info\nWARNING: topic is slow\n" + text + text[:300] + "^C"
    assert read(pasted).lens == read(text).lens


@pytest.mark.parametrize(
    "text",
    [
        f"import numpy as np\nDIM=(640, 480)\nK=np.array({K})\nD=np.array({[[d] for d in FOUR]})\n",
        yaml.dump({"mtx": K, "dist": [FOUR], "img_size": (640, 480)}),
        json.dumps({"front": {"CameraMatrix": K, "DistCoeffs": FOUR}, "resolution": "640x480"}),
        json.dumps({"R": K, "K2": SKEWED, "D2": FIVE, "K1": K, "D1": FOUR, "P1": [1.0] * 12, "DIM": [640, 480]}),
        json.dumps({"R_matrix": K, "mtx_L": K, "dist_left": FOUR, "mtx_R": K, "dist_right": FIVE, "w": 640, "h": 480}),
        "{fx: 400, fy: 405, cx: 322, cy: 237, k1: 0.02, k2: -0.01, k3: 0.003, k4: -0.001, width: 640, height: 480}",
        "cameras:\n- camera:\n    type: pinhole\n    intrinsics: {data: [400, 405, 322, 237]}\n    image_width: 640\n"
        f"    image_height: 480\n    distortion: {{type: equidistant, parameters: {{data: {FOUR}}}}}\n",
        "%YAML:1.0\nmodel_type:KANNALA_BRANDT\nimage_width: 640\nimage_height: 480\nfisheye: 0\nprojection_parameters:"
        " {k2: 0.02, k3: -0.01, k4: 0.003, k5: -0.001, mu: 400, mv: 405, u0: 322, v0: 237}\n",
    ],
    ids=["python", "tuple", "nested", "numbered pair", "named pair", "scalars", "svo", "vins"],
)
def test_other_layouts_of_one_lens(text):
    expected = cv2.fisheye.projectPoints(RAYS[None], *STILL, np.array(K), np.array(FOUR))[0].reshape(-1, 2)
    lens, doubts = read(text)
    assert np.allclose(lens.project(RAYS), expected, atol=1e-9) and lens.image_size == (640, 480) and not doubts


def test_the_toolboxs_ports_put_x_first():
    a, affine = [-210.0, 0.0, 2e-3, -4e-6, 2e-8], np.array([[1.02, -0.003], [0.004, 1]])
    terms = {"c": 1.02, "d": -0.003, "e": 0.004}
    flat = {"Iw": 754, "Ih": 480, "u0": 390, "v0": 243, **terms, **{f"a{i}": value for i, value in enumerate(a)}}
    grouped = {"model_type": "scaramuzza", "image_width": 754, "image_height": 480}
    grouped["poly_parameters"] = {f"p{i}": value for i, value in enumerate(a)}
    grouped["affine_parameters"] = {"cx": 390, "cy": 243, **{f"a{key}": value for key, value in terms.items()}}
    xy = np.array([150.0, -120.0])
    ray = [*xy, -np.polyval(a[::-1], np.hypot(*xy))]
    for document in ({f"Camera.{key}": value for key, value in flat.items()}, grouped):
        assert np.allclose(read(yaml.dump(document)).lens.project(ray), affine @ xy + (390, 243))


def test_vins_fisheyes_polynomial():
    k = [0.03, -0.1, 0.18, -0.15, 0.06, -0.01]
    terms = {f"k{i}": value for i, value in enumerate(k, 2)} | {
        "p1": 0,
        "p2": 0,
        "A11": 247,
        "A12": 0.5,
        "A22": 248,
        "u0": 618,
        "v0": 522,
    }
    document = {"model_type": "POLYFISHEYE", "DIM": [1280, 1024], "projection_parameters": terms | {"numDiff": 3000}}
    x, y = np.polyval([*k[::-1], 1, 0], 1.7) * np.array([0.6, 0.8])
    ray = rays_from(np.array([1.7]), np.array([[0.6, 0.8]]))
    assert np.allclose(read(yaml.dump(document)).lens.project(ray), [247 * x + 0.5 * y + 618, 248 * y + 522])


@pytest.mark.parametrize("count", [5, 8, 12, 14])
def test_a_pinholes_skew_and_every_coefficient_are_applied(count):
    d = np.array([*FIVE, 0.1, 0.02, 0.003, 2e-3, -1e-3, 3e-3, 5e-4, 0, 0][:count])
    x, y = cv2.projectPoints(RAYS, *STILL, np.eye(3), d)[0][:, 0].T  # which itself ignores a skew
    expected = np.column_stack([400 * x + 2.5 * y + 322, 405 * y + 237])
    for lens in (read(k_and_d(K=SKEWED, D=d.tolist())).lens, lens_from_matrix(SKEWED, d[None], (640, 480))):
        assert np.allclose(lens.project(RAYS), expected, atol=1e-9)
        assert np.allclose(lens.project(lens.unproject(expected)), expected, atol=1e-9)


def test_xi_and_the_fisheye_flag_change_the_model():
    pinhole = cv2.projectPoints(RAYS, *STILL, np.array(K), np.array(FOUR))[0][:, 0]
    for flag in (0, "0", False, "FALSE", 0.0):
        assert np.allclose(read(k_and_d(fisheye_model=flag)).lens.project(RAYS), pinhole)
    assert np.allclose(lens_from_matrix(K, FOUR, "640x480", model="plumb_bob").project(RAYS), pinhole)
    for flag in (1, 1.0, True):
        assert read(k_and_d(fisheye_model=flag)).lens == lens_from_matrix(K, FOUR, (640, 480))
    shifted = RAYS + np.outer(np.linalg.norm(RAYS, axis=1), [0, 0, 1.4])
    omni = cv2.projectPoints(shifted, *STILL, np.array(K), np.array(FOUR))[0][:, 0]
    assert np.allclose(read(k_and_d(xi=1.4)).lens.project(RAYS), omni)
    assert np.allclose(lens_from_matrix(K, FOUR, (640, 480), xi=np.array([[1.4]])).project(RAYS), omni)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (k_and_d(D=[*FIVE, *[0] * 7, 0.01, 0]), "'tau_x'"),
        (k_and_d(D=[*FOUR, 0.01], distortion_model="equidistant"), r"'D\[4\]'"),
        (k_and_d(xi=1.2, fisheye_model=1), "'xi'"),
        (k_and_d(fisheye_model=10), "'fisheye_model'"),
        (k_and_d(alpha=0.6), "'alpha'"),
        (k_and_d(k5=0.01), "'k5'"),
        (k_and_d(fx=500), "fx as 400, and as 500"),
        (k_and_d(tangential_distortion=[1e-3, 0]), "'tangential_distortion'"),
        (k_and_d(distortion_model="division"), "'division'"),
        (k_and_d(camera_model="omni", distortion_model="equidistant"), "'omni' and .*'equidistant'"),
        (sample("kalibr-pinhole-radtan.yaml").replace("radtan", "fov"), "from Kalibr.*'fov'"),
        (sample("kalibr-pinhole-radtan.yaml").replace("radtan", "none"), "a model with none"),
        (sample("camodocal-mei.yaml") + "   wobble: 0.1\n", "from camodocal.*'wobble'"),
        (sample("mrcal-opencv8.cameramodel").replace("OPENCV8", "CAHVOR"), "from mrcal.*'LENSMODEL_CAHVOR'"),
        (sample("gyroflow-profile.json").replace('"crop": null', '"digital_lens": "superview"'), "'digital_lens'"),
        (sample("gyroflow-profile.json").replace('l_stretch": 1.0', 'l_stretch": 1.5'), "'input_horizontal_stretch'"),
        (sample("ros2-topic-echo.txt").replace("x_offset: 0", "x_offset: 64"), "'roi'"),
        (sample("stella-vslam-fisheye.yaml").replace('"fisheye"', "equirectangular"), "'equirectangular'"),
        ("1 FOV 640 480 400 400 320 240 0.9\n", "from COLMAP.*FOV"),
        ((SAMPLES / "lens-v1.yaml").read_text() + "xi: 1.1\n", "'xi'"),
        (sample("camodocal-mei.yaml").replace("   gamma2", "   #"), "from camodocal.*lacks 'fy'"),
        (sample("camodocal-mei.yaml").replace("   p1", "   #"), "lacks the distortion coefficients 'p1'"),
        (json.dumps({"K": K}), "from OpenCV.*lacks the distortion coefficients"),
        (sample("kalibr-pinhole-radtan.yaml").replace("cam0:", "cam0: {}\ncam1:"), "from Kalibr.*lacks 'fx'"),
        (k_and_d(K=np.transpose(K).tolist()), "transposed"),
    ],
    ids=range(25),
)
def test_what_we_lack_or_the_file_lacks_is_named(text, name):
    with pytest.raises(InputError, match=name) as refusal:
        read(text)
    assert "cut short" not in str(refusal.value)


def test_a_rational_model_ends_before_its_pole():
    with pytest.warns(LensWarning, match=r"ends 3\d° from the axis"):
        lens = lens_from_matrix(K, [-2.0, 0, 0, 0, 0, -2.04, 0, 0], (640, 480))  # the pole is at 35.0°
    d = np.array([-2.0, 0, 0, 0, 0, -2.04, 0, 0])
    expected = cv2.projectPoints(off_axis(33)[None], *STILL, np.array(K), d)[0].ravel()
    assert np.allclose(lens.project(off_axis(33)), expected) and np.allclose(lens.unproject(expected), off_axis(33))
    assert np.isnan([lens.project(off_axis(angle)) for angle in (35.1, 36, 40, 60)]).all()


def test_a_pinhole_that_folds_in_its_image_says_where():
    lens, (warning,) = read(k_and_d(D=[-0.4, 0, 0, 0, 0]))  # 1 - 1.2 r^2 vanishes at 42.4°
    assert "ends 42° from the axis" in warning and np.isnan(lens.unproject([0, 0])).all()
    assert not read(k_and_d(D=[-0.4, 0, 0, 0, 0], K=[[900, 0, 320], [0, 900, 240], [0, 0, 1]])).warnings


def test_a_fisheye_that_folds_in_its_image_says_where():
    _, (warning,) = read(k_and_d(D=[-0.3, 0, 0, 0]), model="fisheye")  # 1 - 0.9 θ^2 vanishes at 60.4°
    assert "ends 60° from the axis" in warning


def test_a_narrow_pinhole_with_huge_tangential_terms_is_doubted():
    narrow = [[900, 0, 320], [0, 900, 240], [0, 0, 1]]
    _, (warning,) = read(k_and_d(D=[0.01, 0.02, -0.05, 0.01, 0], K=narrow))
    assert "may be a fisheye's four" in warning


def test_a_t265_is_doubted_until_the_model_is_said():
    path = FOLDER / "t265-camera-info.yaml"
    with pytest.warns(LensWarning, match=r"plumb_bob.*T265.*--lens-model fisheye"):
        guessed = load_lens(path)
    assert read(path.read_text(), model="fisheye") == (guessed, ())
    assert load_lens(path, model="EQUIDISTANT") == guessed
    pinhole, doubts = read(path.read_text(), model="pinhole")
    assert pinhole.tangential == (-0.037941, 0.006472) and "T265" not in "".join(doubts)
    with pytest.raises(InputError, match="no lens model 'wide'"):
        load_lens(path, model="wide")


def test_lesser_doubts_follow_the_label():
    lens, (warning,) = read(sample("t265-camera-info.yaml").replace("-0.037941", "-0.002"))
    assert lens.xi == 0 and "may be a fisheye's" in warning
    lens, warnings_ = read(k_and_d(D=FIVE[:4]))
    assert lens.coefficients == tuple(FIVE[:4]) and "look like a pinhole's" in warnings_[0]


def test_a_size_that_does_not_suit_the_file():
    text = sample("k-d-no-size.json")
    assert "far from the middle of a 1280x720" in read(text, image_size=(1280, 720)).warnings[0]
    with pytest.raises(InputError, match="far from the middle of a 640x480"):
        read(text, image_size=(640, 480))
    with pytest.raises(InputError, match=r"another image size.*640x480"):
        read(k_and_d(), image_size=(1280, 960))
    for size in ("1920", "wide", (1920, 1080, 3), 5, (0, 0)):
        with pytest.raises(InputError, match="image size"):
            parse_lens(text, "file", image_size=size)


@pytest.mark.parametrize(
    "content",
    ["name: robot\nwheels: 4\n", "Dear all: see: below\n", "<a><b>1</b></a>", "[1, 2]", "1 0 0\n0 1 0\n", b"\1\0\2\3"],
)
def test_a_whole_file_of_an_unknown_kind_is_not_called_cut_short(content):
    with pytest.raises(InputError, match=r"kind that we.* know.*Kalibr, ROS") as refusal:
        read(content)
    assert "cut" not in str(refusal.value)


@pytest.mark.parametrize(
    "name",
    ["woodscape.json", "opencv-sample-fisheye-1.xml", "numpy-k-d-dim.npz", "ost.txt", "mrcal-opencv8.cameramodel"],
)
def test_a_file_that_is_cut_short_is_called_so(name):
    data = (FOLDER / name).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        read(data[: len(data) // 2])


def test_pickles_are_never_opened():
    with pytest.raises(InputError, match=r"pickle.*numpy\.savez"):
        read(pickle.dumps({"K": K}))
    archive, poses = io.BytesIO(), np.array([{}], dtype=object)
    np.savez(archive, K=K, D=FOUR, DIM=(640, 480), rvecs=poses)
    assert read(archive.getvalue()).lens == read(k_and_d()).lens
    np.savez(archive := io.BytesIO(), K=K, D=FOUR, DIM=(640, 480), xi=poses)
    with pytest.raises(InputError, match="'xi' holds 'pickled"):
        read(archive.getvalue())


def test_long_lists_are_whole_or_refused():
    assert len(numbers_at({"a": [[1.0] * 100] * 70}, "a")) == 7000
    with pytest.raises(InputError, match="more than 10,000"):
        numbers_at({"a": [[[1.0] * 1000] * 1000] * 1000}, "a")


def documented(heading):
    """The rows of the manual's table that starts so: the first cell, and the words in code type of the others."""
    table = (
        (ROOT / "docs/reference/formats.md")
        .read_text(encoding="utf-8")
        .partition(f"\n| {heading} |")[2]
        .split("\n\n")[0]
    )
    rows = [line.split("|")[1:-1] for line in table.splitlines()[2:]]
    return {row[0].strip(" `"): [re.findall("`(.*?)`", cell) for cell in row[1:]] for row in rows}


def test_the_manual_lists_what_the_code_reads_and_writes():
    assert set(documented("From")) == set(vocabulary.KINDS)
    models = documented("Model")
    assert list(models) == list(MODELS) == list(vocabulary.MODEL_NAMES)
    for model, (_, names, in_colmap) in models.items():
        undistorted = vocabulary.NO_DISTORTION.split() if model == "pinhole" else []
        assert names == vocabulary.MODEL_NAMES[model].split() + undistorted
        assert in_colmap == [name for name, (ours, _) in LAYOUTS.items() if ours == model]
    assert documented("Holds") == {role: [keys.split()] for role, keys in (vocabulary.KEYS | vocabulary.TERMS).items()}
    written = {name: cells[0] for name, cells in documented("`--format`").items()}
    assert written == {name: list(models) for name, models in EXPORT_MODELS.items()}


def test_the_keys_distortion_coeff_cam_k_and_cam_dist(tmp_path):
    k, d = [[900, 0, 960], [0, 900, 540], [0, 0, 1]], [-0.05, 0.01, 0.001, 0.002, 0.003]

    def read(document, **choices):
        (tmp_path / "lens.json").write_text(json.dumps(document))
        return load_lens(tmp_path / "lens.json", **choices)

    def nested(coefficients):
        matrices = {"cam_K": {"rows": 3, "type": 6, "data": k}, "cam_dist": {"rows": 1, "data": [coefficients]}}
        return {
            "front-intrinsic": {"sensor_name": "front", "param": {"img_dist_w": 1920, "img_dist_h": 1080, **matrices}}
        }

    lens = lens_from_matrix(k, d, (1920, 1080))
    assert read({"camera_matrix": k, "distortion_coeff": d}, image_size="1920x1080") == read(nested(d)) == lens
    with pytest.raises(InputError, match="or a pinhole's"):
        read(nested(d[:4]))
    assert read(nested(d[:4]), model="pinhole") == lens_from_matrix(k, d[:4], (1920, 1080), model="pinhole")
