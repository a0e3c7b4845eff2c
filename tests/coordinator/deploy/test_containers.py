"""Runs on the real Docker Engine."""

import json
import time
import urllib.request

import pytest

import motefield
from support.containers import ROOT, composed, engine, shell
from support.deploy import LAB, chatter, digest_in_memory, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(2400)]

PROBE = """
import importlib.util, json, pkgutil
from motefield_agents import kernel, problems
for package in (kernel, problems):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
names = ["motefield", "highspy", "scipy", "numpy", "matplotlib", "pydantic"]
print(json.dumps([name for name in names if importlib.util.find_spec(name)]))
"""
"""Imports every algorithm and behaviour, and says which libraries are there."""


@pytest.fixture
def base_image():
    with engine() as image:
        yield image


def healthy(compose):
    """Whether the coordinator was healthy before it ended, and the others still are."""
    time.sleep(0.5)
    health = {name: one["State"]["Health"] for name, one in compose.containers().items()}
    was_healthy = any(check["ExitCode"] == 0 for check in health.pop("coordinator")["Log"])
    return was_healthy and all(one["Status"] == "healthy" for one in health.values())


def test_the_demo_at_the_root_gives_the_digest_of_the_run_in_memory(base_image):
    with composed(ROOT, base_image) as compose:
        compose("up", "--detach")
        in_memory = motefield.run("node-lifetimes", "afn-10", bus="memory")
        result = compose.result()
        assert (result["digest"], result["lost"]) == (in_memory.digest, [])
        assert result["operation"]["deaths"] == in_memory.operation.deaths
        until(lambda: healthy(compose), "healthy containers")

        containers = compose.containers()
        assert sorted(containers) == ["broker", "coordinator", "dashboard", "h1", "h2", "h3"]
        assert {one["Config"]["User"] for one in containers.values()} == {"10001:10001"}
        [published] = containers["dashboard"]["NetworkSettings"]["Ports"]["8750/tcp"]
        assert published["HostIp"] == "127.0.0.1"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{published['HostPort']}/", timeout=60) as page:
            assert b"Motefield" in page.read()

        assert json.loads(shell("docker", "exec", containers["h1"]["Id"], "python", "-c", PROBE)) == [
            "pydantic"
        ]

        compose("stop")
        assert {one["State"]["ExitCode"] for one in compose.containers().values()} == {0}


def test_a_generated_project_keeps_its_digest_through_a_restart_and_a_cut(base_image, tmp_path):
    rounds = 400
    made = motefield.write_deployment(
        LAB, tmp_path / "lab", hosts=2, pace=0.05, patience=60, **chatter(rounds)
    )
    with composed(made.folder, base_image) as compose:
        compose("up", "--detach")
        ids = {name: one["Id"] for name, one in compose.containers().items()}
        until(lambda: "begins phase" in compose("logs", "h2"), "the run to begin")
        shell("docker", "restart", ids["broker"])
        until(lambda: compose("logs", "broker").count("u'h2'") >= 2, "h2 to log in again")
        shell("docker", "network", "disconnect", f"{compose.name}_default", ids["h2"])
        time.sleep(3)
        assert "has ended" not in compose("logs", "h1"), "the faults should fall within the run"
        shell("docker", "network", "connect", f"{compose.name}_default", ids["h2"])
        result = compose.result()
        assert (result["digest"], result["repeatable"]) == (digest_in_memory(rounds), True)
        until(lambda: healthy(compose), "healthy containers")
        assert "reconnecting" in compose("logs", "h1")
        assert shell("docker", "exec", ids["h1"], "ls", "/run/secrets") == "h1.password"
