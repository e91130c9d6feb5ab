"""What the command line imports decides how soon it answers. benchmarks/startup_speed.py has the times."""

import subprocess
import sys

from rigs import SAMPLES

SLOW = {"cv2", "scipy", "fisheye_calib.detect", "fisheye_calib.workflows"}


def modules_after(program, *words):
    text = f"import sys\nfrom fisheye_calib.cli.main import COMMANDS, main\n{program}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", text, *words], check=True, capture_output=True, text=True)
    return set(done.stdout.splitlines()[-1].split())


def test_a_bad_argument_is_answered_without_the_slow_imports():
    modules = modules_after("for name in COMMANDS:\n try: main([name, '--no-such-flag'])\n except SystemExit: pass")
    assert "fisheye_calib.cli.commands.simulate" in modules and not modules & SLOW


def test_a_lens_is_exported_without_the_slow_imports(tmp_path):
    words = "export", SAMPLES / "lens-v2.yaml", "--format", "ros", "-o", tmp_path / "ros.yaml"
    assert not modules_after("main()", *words) & SLOW and (tmp_path / "ros.yaml").is_file()
