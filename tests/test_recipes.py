"""What docs/architecture.md says of adding to Motefield, done to a copy of it."""

import json
import re

import pytest

from support.checkout import ROOT, Checkout

PAGE = (ROOT / "docs/architecture.md").read_text()
pytestmark = pytest.mark.slow


def test_a_problem_is_added_as_the_page_says(tmp_path):
    checkout = Checkout(tmp_path)
    for name, text in re.findall(r"^```\w+\n# file: (\S+)\n(.*?)^```$", PAGE, re.DOTALL | re.MULTILINE):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    checkout.edit("coordinator/motefield/common/registry.py", "FAMILIES = (", 'FAMILIES = ("gateway", ')
    printed = {
        command.split()[1]: checkout.run(command) for command in re.findall(r"^\$ (.*)", PAGE, re.MULTILINE)
    }
    assert list(printed) == ["solve", "run", "report"]

    # b has the larger battery, but its poor antenna leaves it 9 kJ / 4 mW against a's 6 kJ / 2 mW.
    result = json.loads((tmp_path / "elected/result.json").read_text())
    assert (result["optimum"], result["objective"], result["stop_reason"]) == (3e6, 3e6, "converged")
    assert result["solution"] == {"gateway": "a"}
    assert "34.722 days" in printed["solve"]
    assert json.loads(checkout.run("motefield check roofs.yaml --json"))["problems"] == ["gateway"]
    rows = json.loads(checkout.run("motefield compare gateway roofs.yaml --json"))["rows"]
    assert [(row["name"], row["gap"]) for row in rows] == [("central", 0), ("election", 0)]
    after = json.loads(checkout.run("motefield run gateway roofs.yaml --bus memory --event fail:a@40 --json"))
    assert (after["solution"], after["gap"]) == ({"gateway": "b"}, 0)


def test_a_setting_that_is_declared_once_is_a_flag_a_record_and_an_axis(tmp_path):
    checkout = Checkout(tmp_path)
    declared = '    heat: Annotated[float, Setting("T", "The temperature.", 20.0, axis="temperature")]\n'
    checkout.edit(
        "coordinator/motefield/coordination/settings.py",
        "    events: Annotated",
        declared + "    events: Annotated",
    )
    quick = "lifetime static-3 --algorithm min-power"
    checkout.run(f"motefield run {quick} --bus memory --no-operate --heat 35 --out run")
    assert json.loads((tmp_path / "run/record.json").read_text())["settings"]["heat"] == 35
    table = json.loads(checkout.run(f"motefield sweep {quick} --heat 5,35 --seeds 1 --out grid --json"))[
        "table"
    ]
    assert [(row["heat"], row["scored"]) for row in table] == [(5, 1), (35, 1)]
    old = ROOT / "tests/study/version-1/sweep"
    assert "report.html" in checkout.run(f"motefield report {old} --out older")
