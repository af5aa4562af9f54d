"""Follow each tutorial as it is written.

A block whose first line is the comment ``name.ext`` is saved as that file, other ``sh`` and
``python`` blocks are run, and each line of a ``text`` block must be in what the block before it
printed. A saved manuscript must compile.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))


def shell(commands):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", commands],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    if "at the top of a clone" in text:
        Path("results").mkdir()
        Path("results/reference").symlink_to(ROOT / "results/reference")

    names, printed, shown = {}, "", 0
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file := re.match(r"[#%] (\w+\.\w+)\n", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        elif language == "sh":
            printed = shell(block)
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert [line for line in block.splitlines() if line not in printed] == [], printed
            shown += 1
    assert shown
    if Path("paper.tex").exists() and shutil.which("pdflatex"):
        assert "Overfull" not in shell("pdflatex -interaction=nonstopmode -halt-on-error paper")

    named = re.findall(r"`((?:results|cancer)/[\w/-]+\.[\w.]+)`", text)
    assert named and [path for path in named if not Path(path).is_file()] == []
