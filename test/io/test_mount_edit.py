import pytest

from fisheye_calib import load_views
from fisheye_calib.io.files.mount_edit import with_mount, with_view

VIEWS = "views: [front]  # mine\nfront: {width: 320, height: 200}\n"
NESTED = "/**/rectifier:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in VIEWS.splitlines())


@pytest.mark.parametrize(
    "text",
    [
        VIEWS,
        VIEWS + "mount: {}\n",
        VIEWS + "mount: {pitch: 3, height: 2}\n",
        VIEWS + "mount:\n  pitch: 3  # guessed\n",
        VIEWS + "mount.pitch: 3\n",
        (VIEWS + "mount:\n  roll: 1\n").replace("\n", "\r\n"),
        NESTED,
        NESTED + "    mount:\n      height: 2\n",
        "/**/calibrator:\n  ros__parameters:\n    page_port: 0\n" + NESTED,
    ],
)
def test_the_mount_changes_and_nothing_else(tmp_path, text):
    (tmp_path / "old.yaml").write_text(text)
    edited = with_mount(text, {"height": 0.75, "pitch": 27.25, "roll": -1.5})
    (tmp_path / "new.yaml").write_text(edited)
    views, mount = load_views(tmp_path / "new.yaml")
    assert (mount.height, mount.pitch, mount.roll) == (0.75, 27.25, -1.5)
    assert views == load_views(tmp_path / "old.yaml")[0]
    assert edited.count("#") == text.count("#") and edited.count("page_port") == text.count("page_port")


@pytest.mark.parametrize(
    "text",
    [
        VIEWS,
        NESTED,
        "front: {width: 320}\n",
        "Views:\n  - left\n  - 'front'  # mine",
        "views:\n- front\nground: {yaw: 5}  # not listed\n",
        "{views: [front,], front: {width: 320}}",
    ],
)
def test_a_view_is_added_and_the_others_stay(tmp_path, text):
    (tmp_path / "old.yaml").write_text(text)
    edited = with_view(with_mount(text, {"height": 1}), "ground", {"projection": "birdseye", "metres_per_pixel": 1e-5})
    (tmp_path / "new.yaml").write_text(edited)
    *views, added = load_views(tmp_path / "new.yaml")[0]
    assert tuple(views) == load_views(tmp_path / "old.yaml")[0] and edited.count("#") == text.count("#")
    assert (added.projection, added.metres_per_pixel, added.yaw) == ("birdseye", 1e-5, 0)
