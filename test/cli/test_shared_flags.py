"""A flag that several commands share is honoured by each of them: none takes it and passes over it."""

import os
import re
import subprocess
import sys

import cv2
import numpy as np
import pytest
from bags import record
from rigs import SAMPLES

from fisheye_calib.cli.main import COMMANDS, main

LINES = {
    "calibrate": "bag -o out.yaml",
    "check": "lens.yaml bag",
    "compare": "lens.yaml lens.yaml",
    "export": "lens.yaml --format ros -o out.yaml",
    "imu": "lens.yaml bag --square 0.1 -o out.yaml",
    "locate": "lens.yaml 1 2",
    "mount": "lens.yaml bag -o out.yaml",
    "pattern": "-o out.html",
    "rectify": "lens.yaml bag -o out",
    "rig": "rig.yaml rig -o out.yaml",
    "simulate": "-o out",
    "stereo": "rig.yaml rig -o out",
    "surround": "rig.yaml rig -o out.png",
}
# For each shared flag, a value that cannot work. A command that reads the flag must refuse it, and quote it.
WRONG = {
    "--board": "77x777",
    "--camera": "nonesuch",
    "--crop": "77,77,77",
    "--fov": "777",
    "--half": "nonesuch",
    "--image-size": "nonesuch",
    "--imu": "nonesuch",
    "--lens-model": "nonesuch",
    "--odometry": "nonesuch",
    "--pair": "nonesuch",
    "--sensor-window": "nonesuch",
    "--set": "nonesuch",
    "--size": "nonesuch",
    "--square": "777",
    "--target": "nonesuch",
    "--topic": "nonesuch",
    "--views": "nonesuch",
}
OTHERS = {
    "--drive",
    "--help",
    "--output",
    "--scene",
    "--strict",
    "--mirror",
    "--whole",
}  # no value of these can be wrong in that way


def status_of(words):
    try:
        return main(words)
    except SystemExit as stop:
        return stop.code


def flags_of(command, capsys):
    assert status_of([command, "--help"]) == 0
    return set(re.findall(r"(?m)^  (?:-\w(?: \S+)?, )?(--[\w-]+)", capsys.readouterr().out))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lens.yaml").write_bytes((SAMPLES / "lens-v1.yaml").read_bytes())
    (tmp_path / "rig.yaml").write_text("cameras: {a: {lens: lens.yaml}, b: {lens: lens.yaml, mount: {yaw: 90}}}")
    record(tmp_path / "bag", [np.zeros((480, 640), np.uint8)])
    for folder in ("rig/a", "rig/b"):
        (tmp_path / folder).mkdir(parents=True)
        cv2.imwrite(f"{folder}/1.png", np.zeros((480, 640), np.uint8))


def test_every_shared_flag_is_in_the_table(capsys):
    flags = [flag for command in COMMANDS for flag in flags_of(command, capsys)]
    assert {flag for flag in flags if flags.count(flag) > 1} - OTHERS == WRONG.keys()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_shared_flag_on_every_command(command, capsys):
    flags = flags_of(command, capsys)
    for flag, value in WRONG.items():
        quoted = "field of view" if (command, flag) == ("simulate", "--fov") else value
        needed = ["--whole"] if flag == "--fov" and "--whole" in flags else []
        status = status_of([command, *LINES[command].split(), *needed, flag, value])
        assert status == 2 and quoted in capsys.readouterr().err, flag


def test_locate_takes_a_size_and_a_model_and_prints_only_its_table(tmp_path, capsys):
    (tmp_path / "kd.yaml").write_text("{K: [300, 0, 320, 0, 300, 240, 0, 0, 1], D: [0, 0, 0, 0]}")

    def ahead(*flags):
        assert main(["locate", "kd.yaml", "470", "240", "--set", "views=front", *flags]) == 0
        _, row = capsys.readouterr().out.splitlines()
        return (float(row.split(",")[2]) - 319.5) / 320

    assert ahead("--image-size", "640x480") == ahead("--frame-size", "640x480") == pytest.approx(np.tan(0.5), abs=1e-4)
    assert ahead("--image-size", "640x480", "--lens-model", "pinhole") == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("line", ["--help", "export t265.yaml --format ros -o out.yaml"])
def test_output_into_a_closed_pipe_is_dropped_and_the_work_is_done(tmp_path, line):
    (tmp_path / "t265.yaml").write_bytes((SAMPLES / "lens-samples" / "t265-camera-info.yaml").read_bytes())  # it warns
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "fisheye_calib", *line.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr, (tmp_path / "out.yaml").exists()) == (0, b"", "-o" in line)
