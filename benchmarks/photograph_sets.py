"""Says where the public sets of chessboard photographs are. They belong to their authors, and are not kept here."""

from pathlib import Path
from typing import NamedTuple

GARAGE_NUMBERS = 0, 2, 17, 23, 30, 39, 42, 47, 52, 55, 60, 70, 78, 81, 84, 110, 113, 117, 136, 140, 158


class PublicSet(NamedTuple):
    """Describes some photographs in a repository on GitHub."""

    repository: str
    commit: str  # at which the folder was checked
    folder: str
    board: tuple[int, int]  # inner corners
    licence: str
    patterns: tuple[str, ...] = ("*.jpg",)

    def photographs(self, clones: Path) -> list[Path]:
        """Returns the files, in the order of their names. `clones` is the folder in which `git clone` was run."""
        folder = clones / Path(self.repository).name / self.folder
        return sorted(path for pattern in self.patterns for path in folder.glob(pattern))

    @property
    def clone_command(self) -> str:
        """Returns the shell command that fetches the set."""
        name = Path(self.repository).name
        return f"git clone https://github.com/{self.repository} && git -C {name} checkout {self.commit}"


SETS = {
    "185°": PublicSet("jakarto3d/py-OCamCalib", "2fb7bfd", "test_images/fish_1", (8, 6), "GPL-2.0"),
    "Action": PublicSet("derlunz/opencv-fisheye-calibration-set", "067e45d", ".", (15, 9), "GPL-3.0", ("*.JPG",)),
    "Bent": PublicSet(
        "nxp-imx-support/surround-view-imx", "1b29bb9", "App/Content/camera_models/chessboard_1", (7, 7), "BSD-3-Clause"
    ),
    "Garage": PublicSet(
        "hengli/camodocal", "2eb3a66", "data/images", (9, 6), "CC BY-SA", tuple(f"img{n}.bmp" for n in GARAGE_NUMBERS)
    ),
    "Vehicle": PublicSet("dyfcalid/CameraCalibration", "67ad1b9", "IntrinsicCalibration/data", (7, 6), "GPL-3.0"),
    "Partial": PublicSet("ylochman/babelcalib", "5f7f220", "data/ov_plane/corners/train", (22, 22), "MIT", ("*.png",)),
}
