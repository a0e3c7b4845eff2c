"""Logins, the generated access list, TLS, and secrets that stay secret."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest

import motefield
from motefield_protocol.bus.address import BrokerAddress
from support.deploy import DEADLINE, LAB, Bench, digest_in_memory, until
from support.hardware import external, facts_of, start_firmware
from support.mosquitto import free_port, project_broker

ROOT = "motefield/lab"


@contextmanager
def generated_broker(folder, scenario, more_settings=(), **options):
    """Yield a bench around the broker of a new project, and a function that gives a login's password."""
    project = motefield.write_deployment(scenario, folder / "project", **options).folder
    with project_broker(project, more_settings) as broker, Bench(folder, broker) as bench:
        yield bench, lambda login: (project / f"secrets/{login}.password").read_text()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with generated_broker(tmp_path_factory.mktemp("guarded"), LAB, hosts=3) as given:
        yield given


def test_anonymous_clients_and_wrong_passwords_are_refused(guarded):
    bench, password = guarded
    assert bench.watcher().refused
    assert bench.watcher(("h1", password("h2"))).refused
    assert not bench.watcher(("h1", password("h1"))).refused


TOPICS = [
    *(f"from/{host}/{kind}" for host in ("h1", "h2") for kind in ("status", "report", "node/n1", "node/n2")),
    *("to/h1/h2", "to/h2/h1", "to/h2/h3", "orders/h1", "orders/h2", "run", "requests"),
    "readings/n4",
]


@pytest.mark.parametrize(
    ("login", "allowed"),
    [
        ("h1", {"from/h1/status", "from/h1/report", "from/h1/node/n1", "to/h2/h1", "readings/n4"}),
        ("h2", {"from/h2/status", "from/h2/report", "from/h2/node/n2", "to/h1/h2"}),
        ("coordinator", {"orders/h1", "orders/h2", "run"}),
        ("dashboard", {"requests"}),
        ("readings", set()),
    ],
)
def test_a_login_can_publish_only_as_itself(guarded, login, allowed):
    bench, password = guarded
    witness, client = (bench.watcher((name, password(name))) for name in ("dashboard", login))
    for topic in TOPICS:
        client.publish(f"{ROOT}/{topic}", login.encode())
    witness.publish(f"{ROOT}/requests", b"the end")
    until(lambda: (f"{ROOT}/requests", b"the end") in witness.heard)
    assert {
        topic.removeprefix(f"{ROOT}/") for topic, said in witness.heard if said == login.encode()
    } == allowed


def test_a_host_hears_only_what_is_meant_for_it(guarded):
    bench, password = guarded
    host, other, coordinator = (bench.watcher((name, password(name))) for name in ("h1", "h2", "coordinator"))
    for topic in TOPICS:
        other.publish(f"{ROOT}/{topic}", b"h2")
    for topic in ("orders/h2", "orders/h1"):
        coordinator.publish(f"{ROOT}/{topic}", b"order")
    until(lambda: (f"{ROOT}/orders/h1", b"order") in host.heard)
    assert [topic for topic, _ in host.heard] == [f"{ROOT}/to/h1/h2", f"{ROOT}/orders/h1"]


def test_an_external_bases_readings_reach_the_coordinator_and_a_login_that_hears_nothing_else(tmp_path):
    with generated_broker(tmp_path, external(LAB, "base"), hosts=1) as (bench, password):
        names = "base", "h1", "coordinator", "readings"
        base, host, coordinator, reader = (bench.watcher((name, password(name))) for name in names)
        for client in (host, coordinator):
            for topic in TOPICS:
                client.publish(f"{ROOT}/{topic}", b"not from a base")
        base.publish(f"{ROOT}/readings/n4", b"21.5")
        reading = f"{ROOT}/readings/n4", b"21.5"
        until(lambda: reading in reader.heard and reading in coordinator.heard)
        assert reader.heard == [reading]


def test_a_refused_login_ends_the_agent_at_once_without_showing_the_password(guarded):
    bench, _ = guarded
    agent = bench.host("h1", url=bench.broker.url.replace("//", "//h1:hunter2@"))
    assert agent.wait(DEADLINE) == 1
    assert "refused the login of host h1" in agent.log
    assert "hunter2" not in agent.log


def certificate(folder, name):
    if not shutil.which("openssl"):
        pytest.skip("OpenSSL is not installed")
    files = folder / f"{name}.pem", folder / f"{name}.key"
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", files[1]]
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        ["openssl", "req", "-x509", *key, *subject, "-out", files[0]], check=True, capture_output=True
    )
    return files


@pytest.mark.slow
def test_a_run_with_logins_over_tls_leaves_no_secret_in_logs_or_records(tmp_path):
    (authority, key), port = certificate(tmp_path, "broker"), free_port()
    url = f"mqtts://127.0.0.1:{port}"
    tls = [f"listener {port} 127.0.0.1", f"certfile {authority}", f"keyfile {key}"]
    with generated_broker(tmp_path, LAB, tls, hosts=2) as (bench, password):
        trust = {"MOTEFIELD_CA_FILE": str(authority)}
        by_file = {"MOTEFIELD_PASSWORD_FILE": str(tmp_path / "project/secrets/h1.password")}
        hosts = [
            bench.host("h1", among=2, url=url, environment=trust | by_file | {"MOTEFIELD_USERNAME": "h1"}),
            bench.host("h2", among=2, url=url.replace("//", f"//h2:{password('h2')}@"), environment=trust),
        ]
        login = {"MOTEFIELD_USERNAME": "coordinator", "MOTEFIELD_PASSWORD": password("coordinator")}
        flags = ("--broker", url, "--no-operate", "--out", tmp_path / "record")
        coordinator = bench.coordinator(5, *flags, environment=trust | login)
        assert coordinator.result()["digest"] == digest_in_memory(5)
        texts = [coordinator.output, *(process.log for process in (coordinator, *hosts))]
        texts += [path.read_text() for path in (tmp_path / "record").iterdir()]
        assert not any(password(name) in text for name in ("h1", "h2", "coordinator") for text in texts)

        stranger, _ = certificate(tmp_path, "stranger")
        wary = bench.host("h1", among=2, url=url, environment={"MOTEFIELD_CA_FILE": str(stranger)})
        assert wary.wait(DEADLINE) == 1
        assert "CERTIFICATE_VERIFY_FAILED" in wary.log


def test_a_board_joins_the_generated_broker_with_its_own_login(tmp_path):
    mixed = external(LAB, "n5")
    with generated_broker(tmp_path, mixed, hosts=1, algorithm="min-power") as (bench, password):
        login = {"username": "n5", "password": password("n5")}
        start_firmware(
            bench, facts_of(LAB, "n5"), broker={"address": "127.0.0.1", "port": bench.broker.port} | login
        )
        bench.host(
            "h1", among=1, scenario=mixed, url=bench.broker.url.replace("//", f"//h1:{password('h1')}@")
        )
        url = bench.broker.url.replace("//", f"//coordinator:{password('coordinator')}@")
        result = bench.coordinate(scenario=mixed, algorithm="min-power", operate=False, broker=url).result(
            DEADLINE
        )
        assert result.decisions["n5"]["shares"] == {"n4": 1.0}


def test_the_readings_of_a_live_run_reach_their_login_and_the_coordinator(tmp_path):
    with generated_broker(tmp_path, LAB, hosts=1, live=True) as (bench, password):

        def url(login):
            return bench.broker.url.replace("//", f"//{login}:{password(login)}@")

        collector = bench.watcher(("readings", password("readings")))
        bench.host("h1", among=1, url=url("h1"))
        result = bench.coordinate(live=True, pace=0.05, rounds=40, broker=url("coordinator")).result(DEADLINE)
        until(lambda: len(collector.heard) == result.readings["delivered"])
        assert {topic for topic, _ in collector.heard} == {f"{ROOT}/readings/n{at}" for at in range(1, 6)}


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:1234?hunter2@broker",
        "mqtt://me:1234/hunter2@broker",
        "mqtt://me:1234#hunter2@broker",
        "http://me:hunter2@broker",
        "me:hunter2@broker:1883",
        "mqtt://me:hunter2@broker:port",
        "mqtt://me:hunter2@bro..ker",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(motefield.InputError, match="expected mqtt://host:port") as error:
        BrokerAddress.parse(url)
    assert "hunter2" not in str(error.value)
    assert "1234" not in str(error.value)
