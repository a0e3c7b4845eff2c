"""A client's own certificate, on a real Mosquitto that demands one."""

import pytest
from cryptography.hazmat.primitives import serialization

import motefield
from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from motefield_protocol.errors import InputError, RunError
from support.deploy import DEADLINE, LAB
from support.mosquitto import project_broker


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    ours, theirs = (
        motefield.write_deployment(
            LAB, tmp_path_factory.mktemp("tls") / "project", hosts=1, client_certificates=True
        ).folder
        for _ in range(2)
    )
    certificate, key = ((ours / f"secrets/h1.{kind}").read_bytes() for kind in ("crt", "key"))
    locked = serialization.load_pem_private_key(key, None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"x"),
    )
    files = {f"foreign.{kind}": (theirs / f"secrets/h1.{kind}").read_bytes() for kind in ("crt", "key")}
    files |= {"both.pem": certificate + key, "locked.key": locked, "cut.crt": certificate[:200]}
    for name, content in files.items():
        (ours / "secrets" / name).write_bytes(content)
    return ours


@pytest.fixture
def connect(project, monkeypatch):
    monkeypatch.chdir(project / "secrets")
    given = {"USERNAME": "h1", "PASSWORD_FILE": "h1.password", "CA_FILE": "../broker/ca.crt"}

    async def attempt(certificate, key, wait=0.0):
        for name, value in (given | {"CERT_FILE": certificate, "KEY_FILE": key}).items():
            monkeypatch.setenv(f"MOTEFIELD_{name}", value)
        subscriber = Subscriber(name="h1", filters=[], on_message=None, on_connect=lambda _: None)
        async with MqttBus(BrokerAddress.parse(broker.url), wait).connect(subscriber):
            return broker.log.read_text()

    with project_broker(project) as broker:
        yield attempt


@pytest.mark.parametrize("files", [("h1.crt", "h1.key"), ("both.pem", "")])
async def test_the_key_is_in_a_file_of_its_own_or_beside_the_certificate(connect, files):
    assert "u'h1'" in await connect(*files)


@pytest.mark.parametrize(
    ("certificate", "key", "complaint"),
    [
        ("absent.crt", "h1.key", "MOTEFIELD_CERT_FILE: absent.crt: No such file"),
        ("h1.crt", "absent.key", "MOTEFIELD_KEY_FILE: absent.key: No such file"),
        ("h1.crt", "dashboard.key", "the key dashboard.key does not match the certificate h1.crt"),
        ("h1.key", "h1.crt", "h1.key holds no certificate"),
        ("h1.crt", "", "MOTEFIELD_KEY_FILE: h1.crt holds no private key"),
        ("", "h1.key", "set MOTEFIELD_CERT_FILE"),
        ("h1.crt", "locked.key", "the key is encrypted"),
        ("cut.crt", "h1.key", "cut.crt or the key h1.key is unusable"),
    ],
)
async def test_a_bad_file_is_named(connect, certificate, key, complaint):
    with pytest.raises(InputError, match=complaint):
        await connect(certificate, key)


@pytest.mark.parametrize("wait", [0, DEADLINE])
@pytest.mark.parametrize(
    ("certificate", "key", "complaint"),
    [
        ("", "", "demands a client certificate of h1.*MOTEFIELD_CERT_FILE"),
        ("foreign.crt", "foreign.key", "refused foreign.crt, the certificate of h1: unknown ca"),
    ],
)
async def test_the_brokers_refusal_is_explained(connect, certificate, key, complaint, wait):
    with pytest.raises(RunError, match=complaint):
        await connect(certificate, key, wait)
