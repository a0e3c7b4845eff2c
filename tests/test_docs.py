"""The commands and examples in the manual run as they are shown, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.measured import GRENOBLE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FILE = re.compile(r"# file: (\S+)\n")
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@each_page
def test_the_examples_run(page, tmp_path):
    runners = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    # `make demo` and `make test` need the checkout; CI runs the one, and other tests the other.
    blocks = [block for block in BLOCK.findall(page.read_text()) if not block[1].startswith("make ")]
    if not any(language in runners for language, _ in blocks):
        pytest.skip("it shows nothing to run")
    for language, text in blocks:
        if named := FILE.match(text):
            (tmp_path / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / named[1]).write_text(text[named.end() :])
        elif language in runners:
            command = [*runners[language], text]
            done = subprocess.run(
                command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"


@pytest.mark.slow
def test_two_commands_lead_from_a_trace_to_a_comparison(tmp_path):
    if not GRENOBLE.exists():
        pytest.skip("the Grenoble trace is absent")
    shutil.copy(GRENOBLE, tmp_path)
    [text] = [text for _, text in BLOCK.findall(PAGES[0].read_text()) if GRENOBLE.name in text]
    shown = subprocess.run(
        ["bash", "-euc", text], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=True
    ).stdout
    assert len(text.splitlines()) == 2
    assert "With every message paid for" in shown


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", ["cheapest_path.py", "residual_energy.py"])
def test_the_tutorial_shows_the_example_that_is_tested(name):
    example = (ROOT / "examples" / name).read_text()
    assert example in (ROOT / "docs" / "own-algorithm.md").read_text()
