"""Runs on the real Docker Engine, under Compose 1 and under Compose 2 or later."""

import json
import time
import urllib.request
from functools import partial

import pytest

import motefield
from support.containers import ROOT, compose_program, composed, engine, shell
from support.deploy import LAB, Watcher, chatter, digest_in_memory, tls_context, until
from support.heuristics import each_problem, in_memory, network_for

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


@pytest.fixture(params=[1, 2], ids="compose-{}".format)
def project_in(request):
    program = compose_program(request.param)
    with engine() as image:
        yield partial(composed, base_image=image, program=program)


def healthy(compose):
    """Whether the coordinator was healthy before it ended, and the others still are."""
    time.sleep(0.5)
    health = {name: one["State"]["Health"] for name, one in compose.containers().items()}
    was_healthy = any(check["ExitCode"] == 0 for check in health.pop("coordinator")["Log"])
    return was_healthy and all(one["Status"] == "healthy" for one in health.values())


def test_the_demo_at_the_root_gives_the_digest_of_the_run_in_memory(project_in):
    with project_in(ROOT) as compose:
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


def test_a_generated_project_keeps_its_digest_through_a_restart_and_a_cut(project_in, tmp_path):
    rounds = 400
    made = motefield.write_deployment(
        LAB, tmp_path / "lab", hosts=2, pace=0.05, patience=60, **chatter(rounds)
    )
    with project_in(made.folder) as compose:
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


@each_problem
def test_a_heuristic_gives_the_digest_of_the_run_in_memory(problem, tmp_path):
    expected = in_memory(problem)
    made = motefield.write_deployment(
        network_for(problem),
        tmp_path / "lab",
        problem=problem,
        hosts=2,
        algorithm=expected.algorithm,
        loss=0.1,
    )
    with engine() as image, composed(made.folder, base_image=image, program=compose_program(1)) as compose:
        compose("up", "--detach")
        assert compose.result()["digest"] == expected.digest


def test_a_project_with_certificates_builds_each_image_once_and_gives_each_container_its_own_key(
    project_in, tmp_path
):
    folder = motefield.write_deployment(
        LAB, tmp_path / "lab", hosts=3, client_certificates=True, broker_names=["lab.example"], **chatter(5)
    ).folder
    with project_in(folder) as compose:
        # Without --build, Compose 1 would skip an image that an earlier service had just built.
        built = compose.builds("up", "--detach", "--build")
        assert [name.partition(":")[0] for name in built] == [
            f"motefield-{target}" for target in ("agent", "broker", "coordinator")
        ]
        containers = compose.containers()
        assert sorted({one["Config"]["Image"] for one in containers.values()}) == built
        assert compose.result()["digest"] == digest_in_memory(5)
        until(lambda: "u'dashboard'" in compose("logs", "broker"), "the dashboard to log in")

        for name, one in containers.items():
            secrets = {
                mount["Source"].rpartition("/secrets/")[2]
                for mount in one["Mounts"]
                if "/secrets" in mount["Source"]
            }
            assert secrets == {
                f"{name}.crt",
                f"{name}.key",
                "passwords" if name == "broker" else f"{name}.password",
            }

        [published] = containers["broker"]["NetworkSettings"]["Ports"]["8883/tcp"]
        login = "readings", (folder / "secrets/readings.password").read_text()
        outsider = Watcher(int(published["HostPort"]), login, tls=tls_context(folder, "readings"))
        outsider.close()
        assert outsider.subscribed and not outsider.refused
