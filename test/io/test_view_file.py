import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import ROOT

from fisheye_calib import InputError, Mount, View, load_views
from fisheye_calib.io.files.parameter_file import read_node_settings

CLEAN = """\
mount: {pitch: 20.5, x: -1}
views: [rear]
rear: {projection: cylindrical, width: 800, mirror: true, interpolation: nearest, centre_x: 2}
"""
REAR = View("rear", "cylindrical", width=800, mirror=True, interpolation="nearest", centre_x=2)


def load(folder, text):
    (folder / "views.yaml").write_text(text, encoding="utf-8")
    return load_views(folder / "views.yaml")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("cylindrical", "CYLINDRICAL"),
        ("cylindrical", '" Cylindrical "'),
        ("nearest", "\N{FULLWIDTH LATIN SMALL LETTER N}earest"),
        ("20.5", '"20.5"'),
        ("800", "'800'"),
        ("800", "8e2"),
        ("true", '"True"'),
        ("true", "1"),
        ("width", "Width"),
        ("centre_x", "center_x"),
        ("mount", "Mount"),
        ("views", "VIEWS"),
    ],
)
def test_a_file_as_people_type_it_reads_as_the_clean_one(tmp_path, clean, typed):
    assert load(tmp_path, CLEAN.replace(clean, typed)) == ((REAR,), Mount(pitch=20.5, x=-1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: {yaw: '20,5'}", "not a number"),
        ("mount: {x: 1,93}", "a point, not a comma"),
        ("a: {yaw:90}", "space after the colon"),
        ("/**/rectifier: {ros_parameters: {a: {yaw: 9}}}", "two underscores"),
        ("a: {yaw: 'inf'}", "not a number"),
        (f"a: {{yaw: {10**400}}}", "far too large"),
        ("a: {mirror: maybe}", "true or false"),
        ("a: {yaw: 1, Yaw: 2}", "given twice"),
        ("views: [left]\nLeft: {yaw: 60}", "Did you mean 'left'"),
        ("/**: {ros__parameters: {side: {yaww: 9}}}", "Did you mean 'yaw'"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


def test_the_name_whole_needs_no_settings_and_takes_none_from_us_if_it_has_some(tmp_path):
    assert load(tmp_path, "views: [whole]")[0] == (View("whole", fit="whole"),)
    assert load(tmp_path, "views: [whole]\nwhole: {fov: 120}")[0] == (View("whole", fov=120),)


def test_the_drivers_settings_in_the_same_file_are_not_ours(tmp_path):
    text = """
/**:
  ros__parameters: {camera: 1, width: 800, height: 600, image_raw: {format: png}, side: {yaw: 60}}
/**/usb_cam:
  ros__parameters: {image_raw: {compressed: {jpeg_quality: 50}}}
"""
    assert [view.name for view in load(tmp_path, text)[0]][4:] == ["down", "side"]


@pytest.mark.parametrize(
    ("section", "kind"),
    [
        *((name, "shared") for name in ("/**", "/front/*", "/front/**", "/*/*")),
        *((name, "own") for name in ("/**/rectifier", "/front/rectifier", "front/rectifier", "/*/rectifier")),
        *((name, None) for name in ("/*", "rectifier", "/rear/**", "/**/calibrator")),
    ],
)
def test_sections_serve_a_node_as_in_ros(tmp_path, section, kind):
    (tmp_path / "p.yaml").write_text(f"{section}:\n  ros__parameters: {{a: 1}}\n")
    settings = read_node_settings(tmp_path / "p.yaml", "/front/rectifier")._asdict()
    assert settings == {name: {"a": 1} if name == kind else {} for name in ("shared", "own")}


@given(st.floats(0, 1), st.integers(0, 30), st.text(":{}[]'\"-.,&*!|\n 0e", max_size=4))
def test_a_damaged_file_gives_views_or_an_input_error(tmp_path_factory, place, cut, insert):
    text = (ROOT / "config" / "bumper.yaml").read_text()
    start = int(place * len(text))
    try:
        assert load(tmp_path_factory.getbasetemp(), text[:start] + insert + text[start + cut :])[0]
    except InputError as error:
        assert "views.yaml" in str(error)
