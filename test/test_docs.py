import ast
import re
import runpy
import shlex
import subprocess
import sys

from rigs import ROOT

from fisheye_calib import __all__ as exported
from fisheye_calib import load_views

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", read(name), re.DOTALL)


def test_the_documented_commands_and_program_run(tmp_path):
    (commands,), (program,) = blocks("reference/command-line.md", "sh"), blocks("reference/command-line.md", "python")
    for line in commands.splitlines():
        subprocess.run([sys.executable, "-m", "fisheye_calib", *shlex.split(line)[1:]], cwd=tmp_path, check=True)
    output = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, capture_output=True).stdout
    assert all(float(line.split()[0]) < 0.05 for line in output.splitlines()) and output
    assert len(list((tmp_path / "views").iterdir())) == 5


def test_the_documented_view_file_loads(tmp_path):
    (tmp_path / "views.yaml").write_text(blocks("guides/views.md", "yaml")[0])
    assert [view.name for view in load_views(tmp_path / "views.yaml")[0]] == ["cross_left", "ground"]


def test_every_troubleshooting_entry_is_one_of_our_messages():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in (ROOT / "fisheye_calib").rglob("*.py"))
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    keys = re.findall(r"^\| `(.*?)` \|", read("guides/capturing.md").partition("## Troubleshooting")[2], re.MULTILINE)
    for page in (
        "guides/mounts-while-parked.md",
        "guides/mounts-from-a-drive.md",
        "guides/no-target.md",
        "guides/imu.md",
    ):
        keys += re.findall(r"^\| `(.*?)`", read(page).partition("| Message |")[2], re.MULTILINE)
    keys += re.findall(r"^\| `(.*?)` \|", read("tutorials/board.md"), re.MULTILINE)
    assert len(keys) > 20 and [key for key in keys if key not in texts] == []


def test_the_python_reference_is_current_and_whole():
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["reference"]()
    assert read("reference/python.md") == page, "run `make reference`"
    assert sorted(re.findall(r"^### (.*)", page, re.MULTILINE)) == sorted(exported)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
