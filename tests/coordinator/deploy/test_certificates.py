"""Projects with TLS, on a real Mosquitto, and writing them again."""

import json
import os
import shutil
import socket
import ssl
import subprocess

import pytest

import motefield
from support.command import motefield_command
from support.deploy import DEADLINE, LAB, Bench, digest_in_memory, tls_context
from support.hardware import external, with_nodes
from support.mosquitto import mosquitto, project_broker

MIXED = external(LAB, "n5")
BOARD = """
import socket, ssl, sys
port, name = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.verify_mode = ssl.CERT_REQUIRED
context.load_verify_locations(cadata=open("ca.der", "rb").read())
context.load_cert_chain(open("crt.der", "rb").read(), open("key.der", "rb").read())
plain = socket.socket()
plain.connect(socket.getaddrinfo("127.0.0.1", int(port))[0][-1])
context.wrap_socket(plain, server_hostname=name)
"""


def deploy(folder, scenario=MIXED, **options):
    return motefield.write_deployment(scenario, folder, **{"hosts": 1, "tls": True} | options).folder


def login(project, name):
    return name, (project / f"secrets/{name}.password").read_text()


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shake_hands(broker, context, name):
    with socket.create_connection(("127.0.0.1", broker.port), DEADLINE) as plain:
        context.wrap_socket(plain, server_hostname=name).close()


def test_the_broker_has_the_names_given_and_speaks_only_tls(tmp_path):
    names = ["Pi.Local", "192.0.2.7", "2001:DB8::0:1", "bücher.example"]
    flags = [f"--broker-name={name}" for name in names]
    done = motefield_command("deploy", "afn-10", "--tls", *flags, "--out", project := tmp_path / "project")
    assert "broker/ca.crt" in done.stdout
    assert {path.name for path in project.rglob("*.key")} == {"ca.key", "broker.key"}
    with project_broker(project) as broker, Bench(tmp_path, broker) as bench:
        for name in ("broker", "localhost", *names):
            shake_hands(broker, tls_context(project), name)
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(broker, tls_context(project), "192.0.2.8")
        assert not bench.watcher(login(project, "n1"), tls=tls_context(project)).refused
        assert bench.watcher(tls=tls_context(project)).refused
    assert (project / "broker/mosquitto.conf").read_text().count("listener") == 1


def test_a_run_with_client_certificates_gives_the_same_digest(tmp_path):
    project = deploy(tmp_path / "project", LAB, client_certificates=True, tls=False)

    def environment(name):
        files = {"PASSWORD": f"secrets/{name}.password", "CA": "broker/ca.crt"}
        files |= {"CERT": f"secrets/{name}.crt", "KEY": f"secrets/{name}.key"}
        paths = {f"MOTEFIELD_{kind}_FILE": str(project / path) for kind, path in files.items()}
        return paths | {"MOTEFIELD_USERNAME": name}

    with project_broker(project) as broker, Bench(tmp_path, broker) as bench:
        bench.host("h1", among=1, environment=environment("h1"))
        coordinator = bench.coordinator(5, "--no-operate", environment=environment("coordinator"))
        assert coordinator.result()["digest"] == digest_in_memory(5)

        bare = bench.host(
            "h1", environment=environment("h1") | {"MOTEFIELD_CERT_FILE": "", "MOTEFIELD_KEY_FILE": ""}
        )
        assert bare.wait(DEADLINE) == 1
        assert "demands a client certificate" in bare.log
        assert "Traceback" not in bare.log


def test_a_boards_key_cannot_stand_in_for_the_brokers(tmp_path):
    project = deploy(tmp_path / "project", client_certificates=True)
    settings = [f"certfile {project}/secrets/n5.crt", f"keyfile {project}/secrets/n5.key"]
    with mosquitto(tmp_path, settings) as broker, pytest.raises(ssl.SSLError, match="purpose"):
        shake_hands(broker, tls_context(project), "n5")


def test_micropython_takes_the_certificates_and_knows_the_broker_by_its_address(tmp_path):
    if not (program := os.environ.get("MICROPYTHON")):
        pytest.skip("MICROPYTHON does not name a MicroPython with TLS")
    project = deploy(tmp_path / "project", client_certificates=True, broker_names=["192.0.2.7"])
    for name, path in {"ca": "broker/ca.crt", "crt": "secrets/n5.crt", "key": "secrets/n5.key"}.items():
        pem = (project / path).read_text().replace("PRIVATE KEY", "CERTIFICATE")
        (tmp_path / f"{name}.der").write_bytes(ssl.PEM_cert_to_DER_cert(pem))
    (tmp_path / "board.py").write_text(BOARD)
    with project_broker(project) as broker:
        right, wrong = (
            subprocess.run(
                [program, "board.py", str(broker.port), name],
                cwd=tmp_path,
                capture_output=True,
                timeout=DEADLINE,
            )
            for name in ("192.0.2.7", "192.0.2.8")
        )
    assert right.returncode == 0, right
    assert b"does not match" in wrong.stdout + wrong.stderr


def test_only_the_keys_that_a_container_mounts_can_be_read_by_its_user(tmp_path):
    project = deploy(tmp_path, client_certificates=True)
    keys = {
        path.stem: path
        for path in project.rglob("*")
        if path.is_file() and b"-BEGIN PRIVATE" in path.read_bytes()
    }
    assert all(path.is_relative_to(project / "secrets") for path in keys.values())
    assert (project / "secrets").stat().st_mode & 0o777 == 0o700
    assert {name: path.stat().st_mode & 0o777 for name, path in keys.items()} == {
        **dict.fromkeys(["ca", "n5", "readings"], 0o600),
        **dict.fromkeys(["broker", "coordinator", "dashboard", "h1"], 0o644),
    }


def test_a_flashed_board_goes_on_working_when_the_project_is_written_again(tmp_path):
    odd = external(with_nodes(LAB, n5={"id": "Board #5"}), "Board #5")
    first = motefield.write_deployment(
        odd, tmp_path / "project", hosts=3, client_certificates=True, broker_names=["old.example"]
    )
    project, [device] = first.folder, first.devices
    board = login(project, device), tls_context(project, device)
    (project / ".env").write_text("mine")
    deploy(project, odd, hosts=2, client_certificates=True, broker_names=["new.example"])
    with project_broker(project) as broker, Bench(tmp_path, broker) as bench:
        for name in ("old.example", "new.example"):
            shake_hands(broker, board[1], name)
        assert not bench.watcher(board[0], tls=board[1]).refused
    assert not list(project.rglob("h3.*"))
    assert (project / ".env").read_text() == "mine"


def test_deleting_a_password_shuts_out_whoever_has_the_old_one(tmp_path):
    project = deploy(tmp_path / "project", client_certificates=True)
    lost, context = login(project, "n5"), tls_context(project, "n5")
    (project / "secrets/n5.password").unlink()
    deploy(project, client_certificates=True)
    with project_broker(project) as broker, Bench(tmp_path, broker) as bench:
        assert bench.watcher(lost, tls=context).refused
        assert not bench.watcher(login(project, "n5"), tls=context).refused


def test_deleting_the_ca_makes_a_new_one_that_signs_everything_again(tmp_path):
    project = deploy(tmp_path / "project", client_certificates=True)
    old = tls_context(project, "n5")
    (project / "broker/ca.crt").unlink()
    shutil.rmtree(project / "secrets/authority")
    deploy(project, client_certificates=True)
    with project_broker(project) as broker, Bench(tmp_path, broker) as bench:
        assert not bench.watcher(login(project, "n5"), tls=tls_context(project, "n5")).refused
        with pytest.raises(ssl.SSLCertVerificationError):
            shake_hands(broker, old, "broker")


@pytest.mark.parametrize(
    ("name", "content", "options", "complaint"),
    [
        ("broker/acl", "user mine", {}, "your changes to broker/acl would be lost"),
        ("hosts/h2.json", "mine", {"hosts": 2}, "your changes to hosts/h2.json"),
        ("secrets/authority/ca.key", "", {}, "is missing or damaged"),
        ("broker/ca.crt", "junk", {}, "is missing or damaged"),
        ("secrets/written.json", "[1]", {}, "written.json: is damaged"),
        ("secrets/written.json", json.dumps({"../beside": ""}), {}, "written.json: is damaged"),
        ("notes", "", {"tls": False}, "give --tls"),
    ],
)
def test_a_project_that_cannot_be_written_again_is_left_as_it_is(tmp_path, name, content, options, complaint):
    (deploy(tmp_path) / name).write_text(content)
    before = contents(tmp_path)
    with pytest.raises(motefield.InputError, match=complaint):
        deploy(tmp_path, **options)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "name",
    ["", "pi:8883", "mqtts://pi", "*.example", "a b", "pi\nlistener 1", "10.0.0.256", "a..b", "x" * 64],
)
def test_a_bad_name_for_the_broker_is_refused(tmp_path, name):
    with pytest.raises(motefield.InputError, match="expected a host name or an IP address"):
        deploy(tmp_path / "out", broker_names=[name])
    assert not any(tmp_path.iterdir())


def test_a_name_for_the_broker_is_not_ignored_without_tls(tmp_path):
    with pytest.raises(motefield.InputError, match="give --tls"):
        deploy(tmp_path, tls=False, broker_names=["pi"])
