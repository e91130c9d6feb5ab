import pytest

from fisheye_calib import InputError
from fisheye_calib.io.files.target_file import load_target
from fisheye_calib.observations.hints import BoardHints

APRIL = "target_type: 'aprilgrid' #gridtype\ntagCols: 6\ntagRows: 5\ntagSize: 0.088  # m\ntagSpacing: 0.3\n"
CHECKER = "target_type: Checkerboard\ntargetCols: 6\ntargetRows: '7'\nrowSpacingMeters: 0.06\ncolSpacingMeters: 6e-2\n"


def loaded(folder, text):
    (folder / "target.yaml").write_text(text)
    return load_target(folder / "target.yaml")


def test_each_of_kalibrs_kinds(tmp_path):
    assert loaded(tmp_path, "target_type: circlegrid\nspacingMeters: 0.02\nasymmetricGrid: True") == BoardHints(
        square=0.02
    )
    assert loaded(tmp_path, APRIL) == BoardHints(tag_columns=6, tag_spacing=0.3, square=0.088)
    assert loaded(tmp_path, CHECKER) == BoardHints(size=(6, 7), square=0.06)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (APRIL.replace("aprilgrid", "triangles"), "triangles' is not read"),
        (APRIL.replace("tagCols: 6", "tagCols: 6.5"), "'tagCols' is 6.5"),
        (APRIL.replace("0.3", "-1"), "'tagSpacing' is -1"),
        ("", "'target_type' is missing"),
    ],
)
def test_a_bad_file_is_refused_by_its_key(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"target.yaml: .*{cause}"):
        loaded(tmp_path, text)


def test_as_people_type_it(tmp_path):
    typed = "```\nTarget-Type: APRIL_GRID\ntag_cols: '6'\nTAGSIZE: \"8.8e-2\"\ntag spacing: “0.3”\n```\n---\n"
    assert loaded(tmp_path, typed) == loaded(tmp_path, APRIL)
