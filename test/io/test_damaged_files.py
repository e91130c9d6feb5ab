"""Each parser, fed damaged files: a result or an InputError, and never a hang."""

import io
import re
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rigs import ROOT, SAMPLES

from fisheye_calib import InputError, Lens, export_lens, load_lens, load_views
from fisheye_calib.io.files.position_file import load_position
from fisheye_calib.io.files.target_file import load_target
from fisheye_calib.lens import PolynomialLens

pytestmark = pytest.mark.filterwarnings("ignore::fisheye_calib.LensWarning")
LIMIT = 1.0  # s of processor time, which a busy machine does not stretch
EXAMPLES = 100
LENS = PolynomialLens.ideal((640, 480), 148.0)
LENSES = [file.read_bytes() for file in sorted((SAMPLES / "lens-samples").iterdir()) if file.name != "expected.json"]
LENSES += [file.read_bytes() for file in sorted(SAMPLES.glob("lens-v*.yaml"))]
LENSES += [export_lens(LENS, name).text.encode() for name in ("basalt", "ocamcalib", "orbslam3")]
VIEWS = [(ROOT / "config" / "bumper.yaml").read_bytes(), (SAMPLES / "views-0.1.0.yaml").read_bytes()]
TARGETS = [
    b"target_type: 'aprilgrid'\ntagCols: 6\ntagRows: 5\ntagSize: 0.088\ntagSpacing: 0.3\n",
    b"target_type: checkerboard\ntargetCols: 6\ntargetRows: 7\nrowSpacingMeters: 0.06\ncolSpacingMeters: 0.06\n",
]
POSITIONS = [file.read_bytes() for file in sorted(SAMPLES.glob("position-v*.npz"))]
VALUES = b"0 -1 1e308 -1e308 1e-320 1e30 .nan .inf null true [] {} [[]] [{}] {a:1} '' x 2001-02-30 0x1F 1:2 =".split()
VALUES += [
    b"9" * 400,
    b"9" * 5000,
    b"&a [*a]",
    b"&a {K: *a}",
    b"!!bool x",
    b"!!timestamp x",
    b"!!binary AA==",
    b"!!set {}",
]
ARRAYS = [
    np.array(value) for value in (0, -1, np.nan, np.inf, 1e300, "x", [], [[]], [1.5, 2.5], [2**62, 2**62], [None])
]
junk = st.one_of(st.sampled_from(VALUES), st.binary(max_size=4))
fuzzing = settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))


@st.composite
def damaged(draw, files):
    """Cut, or with a line lost or doubled, a word replaced, or bytes overwritten; up to three times over."""
    data, rng = draw(st.sampled_from(files)), draw(st.randoms(use_true_random=True))
    for kind in draw(
        st.lists(st.sampled_from(["cut", "line", "word", "word", "word", "bytes"]), min_size=1, max_size=3)
    ):
        pattern = {"line": rb".*\n", "word": rb"[\w.+-]+|\[[^\[\]]*\]"}.get(kind, rb"(?s).")
        start, end = rng.choice([match.span() for match in re.finditer(pattern, data[:4000])] or [(0, 0)])
        middle = data[start:end] * rng.choice([0, 2]) if kind == "line" else draw(junk)
        data = data[:start] if kind == "cut" else data[:start] + middle + data[end:]
    return data


@st.composite
def with_a_wrong_array(draw, files):
    """A whole archive, in which one array is missing, shorter, of another type, or something else entirely."""
    arrays = dict(np.load(io.BytesIO(draw(st.sampled_from(files)))))
    key = draw(st.sampled_from(sorted(arrays)))
    old = np.atleast_1d(arrays.pop(key))
    others = [
        old[:-1],
        old[None],
        old.T,
        old.astype(str),
        *([-old, old * 0, old + 0.5] if old.dtype.kind in "if" else []),
    ]
    index = draw(st.integers(-1, len(others) + len(ARRAYS) - 1))
    np.savez(archive := io.BytesIO(), **arrays, **({} if index < 0 else {key: [*others, *ARRAYS][index]}))
    return archive.getvalue()


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / "file"

    def run(load, data):
        path.write_bytes(data)
        start = time.process_time()
        try:
            return load(path)
        except InputError as error:
            assert str(path) in str(error)
            return None
        finally:
            assert time.process_time() - start < LIMIT

    return run


@settings(fuzzing, max_examples=3 * EXAMPLES)
@given(st.one_of(damaged(LENSES), with_a_wrong_array([(SAMPLES / "lens-samples" / "numpy-k-d-dim.npz").read_bytes()])))
def test_lens_files(outcome, data):
    for size in (None, (1280, 960)):
        if lens := outcome(lambda path: load_lens(path, image_size=size), data):  # noqa: B023
            assert isinstance(lens, Lens) and np.isfinite(lens.project([0, 0, 1])).all()
            break


@fuzzing
@given(damaged(VIEWS))
def test_view_files(outcome, data):
    views, _ = outcome(load_views, data) or ((), None)
    assert all(view.width > 0 for view in views)


@fuzzing
@given(damaged(TARGETS))
def test_target_files(outcome, data):
    hints = outcome(load_target, data)
    assert hints is None or hints.square > 0


@fuzzing
@given(st.one_of(damaged(POSITIONS), with_a_wrong_array(POSITIONS)))
def test_position_files(outcome, data):
    position = outcome(load_position, data)
    assert position is None or np.isfinite(position.measurement.points).all()


@pytest.mark.parametrize("load", [load_lens, load_views, load_target])
@pytest.mark.parametrize("form", ["[{0}]", "{{{1}}}", "{{<<: [{0}]}}"])
def test_aliases_that_stand_for_a_huge_file(outcome, load, form):
    lines = ["a0: &a0 {fy: 1}"]
    for level in range(1, 12):
        items = [f"*a{level - 1}"] * 9
        pairs = ", ".join(f"n{i}: {item}" for i, item in enumerate(items))
        lines.append(f"a{level}: &a{level} {form.format(', '.join(items), pairs)}")
    lines += [f"{key}: *a11" for key in ("K", "model", "views", "target_type")]
    assert outcome(load, "\n".join(lines).encode()) is None
