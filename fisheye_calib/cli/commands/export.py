"""The export command writes a lens or a rig as another tool's file."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ...errors import InputError
from ...io.disk import write_with_backup
from ...io.files.imu_file import imu_path
from ...io.files.rig_file import chain_in, is_rig_file, lens_files
from ...io.formats.writers.lens_export import BEST, EXPORT_MODELS, FORMATS, export_lens
from ...rig import BASE_LINK
from ..calibrations import add_lens, add_pair, lens_of, rig_of
from ..common import DONE, check_output, warn

INERTIAL, ONLY_RIGS = ("kalibr", "orbslam3", "basalt"), ("openvins", "urdf")  # formats that hold a rig and its IMU


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds LENS --format NAME -o FILE, and the model."""
    add_lens(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="where to write; for a pair of ROS files, also a folder")
    add_pair(parser)
    parser.add_argument(
        "--format",
        choices=(*FORMATS, *ONLY_RIGS),
        required=True,
        help=f"for a rig: {', '.join(INERTIAL + ONLY_RIGS)}, opencv, ros",
    )
    models = "; ".join(f"{name}: {', '.join(models)}" for name, models in EXPORT_MODELS.items())
    parser.add_argument("--model", metavar="NAME", help=f"{BEST}, or one of the tool's (default: the first). {models}")
    parser.add_argument("--base-frame", metavar="LINK", help=f"the parent in a URDF (default: {BASE_LINK})")


def run(options: argparse.Namespace) -> int:
    """Writes the file, and prints how well its model follows the lens."""
    if options.pair and not is_rig_file(options.lens) and not chain_in(options.lens):
        raise InputError(f"--pair {options.pair} is for a rig, and {options.lens} is none. Leave it out.")
    is_rig = options.format in ONLY_RIGS or options.pair or is_rig_file(options.lens)
    if str(options.output).endswith("/") and not (is_rig and options.format == "ros"):
        raise InputError(f"{options.output} is a folder; name a file in it.")
    options.output = None if options.output is None else Path(options.output)
    if options.base_frame is not None and options.format != "urdf":
        raise InputError("--base-frame goes with --format urdf. Leave it out.")
    if is_rig:
        return _export_rig(options)
    wants_lens = options.camera or options.image_size or options.lens_model or options.format not in INERTIAL
    if not wants_lens and (chain := chain_in(options.lens)) and chain.first_from_imu:
        try:
            return _export_rig(options)
        except InputError as error:  # a camchain is a lens file too
            warn(f"Only the first lens is exported, without the IMU. {error}", sys.stderr)
    if options.output is None:
        raise InputError("Say where to write, with -o FILE.")
    lens = lens_of(options)
    check_output(options.output, options.lens)
    export = export_lens(lens, options.format, options.model)
    write_with_backup(options.output, export.text)
    print(f"{export.summary()}\nWrote {options.output}")
    return DONE


def _export_rig(options: argparse.Namespace) -> int:
    """Writes a rig's file. Without -o, the file goes to the standard output."""
    from ...io.formats.writers.rig_export import export_rig

    if options.camera or options.image_size or options.lens_model:
        raise InputError("--camera, --image-size and --lens-model are for a lens file. Leave them out for a rig.")
    rig = rig_of(options.lens)
    export = export_rig(
        rig, options.format, options.model, base_frame=options.base_frame or BASE_LINK, pair=options.pair
    )
    if options.output is None and export.camera_texts:
        raise InputError("ROS has a file for each camera. Say where to write, with -o DIR.")
    if options.output is None:
        print(export.text, end="")
        print(export.summary(), file=sys.stderr)
        if export.imu_text:
            warn("The IMU has a file of its own, which is written only with -o FILE.", sys.stderr)
    else:
        texts = {options.output: export.text} | ({imu_path(options.output): export.imu_text} if export.imu_text else {})
        texts = {_camera_path(options.output, name): text for name, text in export.camera_texts.items()} or texts
        for path in texts:
            check_output(path, options.lens, *lens_files(rig))
        for path, text in texts.items():
            write_with_backup(path, text)
        print(f"{export.summary()}\nWrote {' and '.join(map(str, texts))}".lstrip())
    return DONE


def _camera_path(output: Path, camera: str) -> Path:
    """Returns CAMERA.yaml in a folder, or STEM_CAMERA.yaml for an output that names a file."""
    is_folder = output.is_dir() or output.suffix.lower() not in (".yaml", ".yml")
    return output / f"{camera}.yaml" if is_folder else output.with_stem(f"{output.stem}_{camera}")
