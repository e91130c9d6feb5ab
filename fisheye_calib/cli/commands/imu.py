"""fisheye-calib imu"""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..calibrations import add_lens, lens_of, rig_of
from ..common import add_imu, add_output, add_topic, add_window, check_output, input_files, show_progress
from ..verdicts import add_strict, conclude, destination


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """LENS BAG --square M -o FILE, and the hints."""
    add_lens(parser, "a lens file; or a rig file or a camchain, whose cameras are fitted together")
    parser.add_argument("input", type=Path, metavar="BAG", help="a ROS 2 or ROS 1 bag, or a folder in EuRoC's layout")
    add_output(parser, "FILE")
    parser.add_argument("--square", type=float, metavar="M", help="the side of the board's squares or tags")
    parser.add_argument("--target", type=Path, metavar="FILE", help="a Kalibr target file, in place of --square")
    parser.add_argument("--noise", type=Path, metavar="FILE", help="Kalibr's imu.yaml (default: from the recording)")
    add_imu(parser)
    add_topic(parser)
    add_window(parser)
    add_strict(parser, "the output")


def run(options: argparse.Namespace) -> int:
    """Writes the camchain-imucam and the files beside it, and prints the verdict and each figure."""
    from ...api.imu import RIG_SUFFIX, find_imu
    from ...io.files.imu_file import imu_path
    from ...io.files.rig_file import chain_in, is_rig_file, lens_files

    is_for_lens = options.camera or options.image_size or options.lens_model
    if is_for_lens and is_rig_file(options.lens):
        raise InputError("--camera, --image-size and --lens-model are for a lens file. Leave them out for a rig.")
    chain = None if is_for_lens or options.topic else chain_in(options.lens)
    is_rig = is_rig_file(options.lens) or (chain and len(chain.cameras) > 1)
    rig = rig_of(options.lens, options.input) if is_rig else None
    cameras = rig or lens_of(options, options.input)
    inputs = [
        *(lens_files(rig) if rig else [options.lens]),
        *filter(None, [options.target]),
        *input_files(options.input),
    ]
    check_output(options.output, options.lens, *filter(None, [options.noise]), *inputs)
    for beside in (imu_path(options.output), options.output.with_suffix(RIG_SUFFIX)):
        check_output(beside, options.lens, *inputs)
    flags = {name: getattr(options, name) for name in ("square", "target", "noise", "imu", "topic", "crop", "half")}
    result = find_imu(cameras, options.input, progress=show_progress, **flags)
    if rig is None:  # the rig file names the lens's file, and says how to read it
        ((name, camera),) = result.rig.cameras.items()
        camera = replace(
            camera,
            lens_file=os.path.abspath(options.lens),
            lens_camera=options.camera,
            lens_image_size=camera.lens.image_size,
            lens_model=options.lens_model,
        )
        result = replace(result, rig=replace(result.rig, cameras={name: camera}))
    path = destination(result, options)
    report = result.save(path)
    others = f"Noise: {imu_path(path)}", f"Rig: {path.with_suffix(RIG_SUFFIX)}", f"Report: {report}"
    return conclude(result.summary(), "camchain", path, options, *others)
