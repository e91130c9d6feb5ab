"""The surround command stitches a rig's cameras into pictures or videos."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...errors import naming
from ..calibrations import rig_of
from ..common import DONE, add_output, show_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds RIG INPUT -o FILE, and the views."""
    parser.add_argument("rig", type=Path, metavar="RIG", help="a rig file with its mounts found")
    parser.add_argument("input", type=Path, metavar="INPUT", help="a folder with one for each camera, or a bag")
    add_output(parser, "FILE")
    parser.add_argument("--views", type=Path, metavar="FILE", help="surround_node's parameter file")
    parser.add_argument(
        "--footprint", metavar="BACK,FRONT,RIGHT,LEFT", help="metres to mask, as in --footprint=-1,3.6,-1,1; or none"
    )
    parser.add_argument("--distance", type=float, metavar="M", help="at which a panorama lines up (default: 10)")
    parser.add_argument("--no-balance", action="store_true", help="keep each camera's own brightness and colour")
    parser.add_argument("--vehicle-image", type=Path, metavar="FILE", help="a picture from above, for the footprint")


def run(options: argparse.Namespace) -> int:
    """Writes a picture or a video for each view."""
    from ...io.files.surround_file import default_settings, load_surround_settings, make_surrounds
    from ...workflows.surround import stitch_files

    rig = rig_of(options.rig, options.input)
    settings = load_surround_settings(options.views) if options.views else default_settings(rig)
    is_panorama = bool(settings) and not options.views
    flags = {
        "footprint": options.footprint,
        "distance": options.distance,
        "balance": False if options.no_balance else None,
        "vehicle_image": options.vehicle_image,
    }
    settings |= {key: value for key, value in flags.items() if value is not None}
    with naming(options.views or options.rig):
        surrounds = make_surrounds(rig, settings)
    spared = [Path(str(picture)).expanduser()] if (picture := settings.get("vehicle_image")) else []
    written = stitch_files(surrounds, options.input, options.output, show_progress, warn, spared)
    print(f"Wrote {', '.join(map(str, written))}")
    if is_panorama:
        print("Note: The rig knows no ground, so this is a panorama. A view from above needs the cameras' heights.")
    return DONE
