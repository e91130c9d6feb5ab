import pytest

from fisheye_calib import load_views
from fisheye_calib.io.files.mount_edit import with_mount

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
