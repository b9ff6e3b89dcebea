"""Run the scripts in examples/, and the Python blocks of each page as one script."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PATIENCE = 300  # seconds


def code_of(page):
    """The page with everything but its Python blocks blanked, so that a traceback gives the page's line numbers."""
    text, code = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + textwrap.dedent(block[2])
    return code


def run(script, folder):
    environment = os.environ | {"MPLBACKEND": "agg"}
    subprocess.run([sys.executable, script], cwd=folder, env=environment, check=True, timeout=PATIENCE)


def relative(path):
    return path.relative_to(ROOT).as_posix()


PAGES = [page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]) if code_of(page)]


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_page(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text(code_of(page), encoding="utf-8")
    run(script, tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=relative)
def test_script(script, tmp_path):
    run(script, tmp_path)
