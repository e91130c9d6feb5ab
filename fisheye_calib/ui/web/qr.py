"""A QR code for a terminal."""

from __future__ import annotations

import cv2
import numpy as np

QUIET_ZONE = 4  # light modules round the code, as the standard asks
BLOCKS = np.array(list(" ▄▀█"))  # by 2 * (the upper module is light) + (the lower one is)
WHITE_ON_BLACK, PLAIN = "\x1b[97;40m", "\x1b[0m"  # on a light terminal, the code would otherwise be its own negative


def qr_text(text: str) -> str | None:
    """Lines of equal width, with two modules in each character. None if this OpenCV cannot encode `text`."""
    create = getattr(cv2, "QRCodeEncoder_create", None)  # OpenCV 4.5.4 has none
    if create is None:
        return None
    try:
        dark = np.asarray(create().encode(text)) == 0
    except cv2.error:
        return None
    rows, columns = np.nonzero(dark)
    light = np.pad(~dark[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1], QUIET_ZONE, constant_values=1)
    light = np.pad(light, [(0, len(light) % 2), (0, 0)], constant_values=1)
    return "\n".join(WHITE_ON_BLACK + "".join(row) + PLAIN for row in BLOCKS[2 * light[::2] + light[1::2]])
