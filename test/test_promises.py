"""What was written against an earlier release keeps working. test/ros/test_node_promises.py has the nodes' part."""

import subprocess
import sys

import pytest
import yaml
from rigs import ROOT, SAMPLES

from fisheye_calib import load_rig
from fisheye_calib.io.files.parameter_file import flatten


def test_a_program_for_the_first_release_runs(board_photos, tmp_path):
    command = [sys.executable, SAMPLES / "program-0.1.0.py", SAMPLES, board_photos]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.stdout.endswith("all of it ran\n"), finished.stderr


def test_a_program_for_4f77db8_runs(tmp_path):
    command = [sys.executable, SAMPLES / "program-4f77db8.py", SAMPLES]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.stdout.endswith("all of it ran\n"), finished.stderr


@pytest.mark.parametrize(("then", "now"), [("parameters.yaml", "defaults.yaml"), ("surround.yaml", "surround.yaml")])
def test_the_nodes_keep_the_parameters_of_4f77db8(then, now):
    """The nodes' own tests hold the shipped files to what each node declares."""
    files = SAMPLES / "4f77db8" / then, ROOT / "config" / now
    before, today = (dict(flatten(yaml.safe_load(file.read_text()))) for file in files)
    assert before.keys() <= today.keys()


@pytest.mark.parametrize(("name", "flags"), [("car", (True, True, False)), ("pair", (False, True, False))])
def test_the_rig_files_of_4f77db8_show_what_they_know(name, flags):
    rig = load_rig(SAMPLES / "4f77db8" / f"{name}.yaml")
    assert (rig.has_ground, rig.has_scale, rig.has_origin) == flags
