"""The demo runs from an installed distribution, with no checkout in reach."""

import json
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_outside_the_checkout(source, tmp_path):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True)
        requirement = str(next(tmp_path.glob("*.whl")))
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--quiet",
        "--no-deps",
        requirement,
    ]
    subprocess.run(install, check=True)
    # It borrows our dependencies. A folder added this way has its .pth files, and so the checkout, ignored.
    packages = next((tmp_path / "env" / "lib").glob("*/site-packages"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    def output(*command):
        return subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout

    assert str(ROOT / "coordinator") not in output(python, "-c", "import sys; print(sys.path)")
    results = json.loads(output(python.with_name("motefield"), "demo", "--json"))
    assert all(result["gap"] < 0.01 for result in results.values())
