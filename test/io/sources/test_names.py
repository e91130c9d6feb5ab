from fnmatch import fnmatchcase

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fisheye_calib.io.sources.names import find_series


@pytest.mark.parametrize(
    ("form", "sides", "patterns"),
    [
        ("{side}{number:02}.jpg", ["left", "right"], ["left*.jpg", "right*.jpg"]),
        ("{number}_{side}.png", "LR", ["*_L.png", "*_R.png"]),
        ("{number:04}-{side}.png", "01", ["*-0.png", "*-1.png"]),
        ("cam{side}/{side}7{number}.png", "01", ["cam0/*.png", "cam1/*.png"]),
        ("IMG_{side}{number}.jpg", "12", []),
        ("2024-05-07-13-0{side}-{side}{number}.jpg", "12", []),
    ],
)
def test_series_are_told_from_counts_and_dates(form, sides, patterns):
    names = [form.format(side=side, number=number) for side in sides for number in range(5)]
    assert [series.pattern for series in find_series(names)] == patterns


@given(st.lists(st.text("ab1_[é²", min_size=1, max_size=4), max_size=12))
def test_a_pattern_matches_every_name_of_its_series(rests):
    for series in find_series(f"{side}-{rest}.jpg" for side in ("left", "right") for rest in rests):
        assert all(fnmatchcase(name, series.pattern) for name in series.names.values())
