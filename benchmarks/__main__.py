"""Run the benchmarks, each in a process of its own: `python benchmarks [AREA ...]`."""

import os
import platform
import subprocess
import sys
from pathlib import Path

SCRIPTS = {path.stem: path for path in sorted(Path(__file__).parent.glob("[a-z]*.py")) if path.stem != "rows"}

if unknown := set(sys.argv[1:]) - SCRIPTS.keys():
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(SCRIPTS)}")
print(
    f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}"
)
failed = []
for area in sys.argv[1:] or SCRIPTS:
    print(f"\n## {area}\n", flush=True)
    if subprocess.run([sys.executable, SCRIPTS[area]], check=False).returncode:
        failed.append(area)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
