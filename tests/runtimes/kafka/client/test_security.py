"""TLS, SASL and ACLs, on a broker of their own that denies whatever it has not granted."""

import asyncio
import json
import signal
import subprocess
import sys
from contextlib import closing

import pytest
import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization as pem

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.reader import TopicReader
from streamlearn.runtimes.kafka.client.sender import KafkaClient
from streamlearn.runtimes.kafka.client.topics import Topics, prepare_topics
from streamlearn.runtimes.kafka.monitoring.logs import HIDDEN
from streamlearn.runtimes.kafka.settings import load_settings
from tests.runtimes.kafka.campaigns import by_advertiser, history, in_process, plan, weeks_ago
from tests.runtimes.kafka.harness import (
    QUIET,
    RUN_KAFKA,
    Broker,
    Deployment,
    Process,
    free_port,
    wait_until,
)

pytestmark = [pytest.mark.kafka, pytest.mark.faults]

PASSWORD = "correct-horse-battery"
WRONG = "incorrect-horse-battery"
# The table in docs/reference/worker.md.
WORKER_RIGHTS = {
    "outcomes": ["READ", "WRITE", "DESCRIBE_CONFIGS"],
    "journal": ["READ", "WRITE", "DESCRIBE_CONFIGS"],
    "state": ["READ", "WRITE", "DESCRIBE_CONFIGS"],
    "decisions": ["WRITE", "DESCRIBE_CONFIGS"],
    "rejected": ["WRITE", "DESCRIBE_CONFIGS"],
}
READER_RIGHTS = {"outcomes": ["READ"], "journal": ["READ"], "decisions": ["READ"]}
BACKEND_RIGHTS = {
    "outcomes": ["WRITE"],
    "journal": ["DESCRIBE"],
    "state": ["READ"],
    "decisions": ["READ"],
    "rejected": ["READ"],
}
PROPERTIES = """
listeners={listeners}
advertised.listeners={listeners}
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,\\
  SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT
inter.broker.listener.name=PLAINTEXT
ssl.keystore.type=PEM
ssl.keystore.location={directory}/broker.pem
ssl.truststore.type=PEM
ssl.truststore.location={directory}/ca.pem
listener.name.ssl.ssl.client.auth=required
ssl.principal.mapping.rules=RULE:^.*CN=([^,]*).*$/$1/
listener.name.sasl_ssl.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_plaintext.sasl.enabled.mechanisms=SCRAM-SHA-256
listener.name.sasl_ssl.plain.sasl.jaas.config={plain} user_worker="{key}" user_root="{key}";
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config={scram};
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={scram};
listener.name.sasl_plaintext.scram-sha-256.sasl.jaas.config={scram};
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:root
group.min.session.timeout.ms=1000
"""


class SecureBroker(Broker):
    """Its plaintext port is the tests' own way in, with every right."""

    def __init__(self, directory):
        self.directory = directory
        authority = trustme.CA()
        authority.cert_pem.write_to_path(directory / "ca.pem")
        trustme.CA().cert_pem.write_to_path(directory / "other-ca.pem")
        for name in ("broker", "worker"):
            self._issue(authority, name)
        names = "PLAINTEXT", "CONTROLLER", "SSL", "SASL_SSL", "SASL_PLAINTEXT"
        ports = set()
        while len(ports) < len(names):
            ports.add(str(free_port()))
        port = dict(zip(names, ports, strict=True))
        self.addresses = {name: f"127.0.0.1:{port[name]}" for name in names}
        self.address = self.addresses["PLAINTEXT"]
        (directory / "extra").write_text(
            PROPERTIES.format(
                listeners=",".join(f"{name}://{at}" for name, at in self.addresses.items()),
                directory=directory,
                key=PASSWORD,
                plain="org.apache.kafka.common.security.plain.PlainLoginModule required",
                scram="org.apache.kafka.common.security.scram.ScramLoginModule required",
            )
        )
        command = [RUN_KAFKA, "--port", port["PLAINTEXT"], "--controller-port", port["CONTROLLER"]]
        command += ["--data", directory / "data", "--properties", directory / "extra"]
        Process.__init__(self, command, directory / "broker.log")

    def _issue(self, authority, name):
        issued = authority.issue_cert("127.0.0.1", common_name=name)
        key = pem.load_pem_private_key(issued.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
        (self.directory / f"{name}.pem").write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())

    def add_users(self):
        client = admin.AdminClient({"bootstrap.servers": self.address, **QUIET})
        for mechanism in (admin.ScramMechanism.SCRAM_SHA_256, admin.ScramMechanism.SCRAM_SHA_512):
            info = admin.ScramCredentialInfo(mechanism, 4096)
            users = [
                admin.UserScramCredentialUpsertion(user, info, PASSWORD.encode())
                for user in ("worker", "reader", "backend")
            ]
            for added in client.alter_user_scram_credentials(users).values():
                added.result()

    def settings(self, listener, mechanism=None, user="worker", **changes):
        settings = {"broker": self.addresses[listener]}
        if listener.endswith("SSL"):
            settings["tls_ca_file"] = str(self.directory / "ca.pem")
        if listener == "SSL":
            settings["tls_cert_file"] = str(self.directory / "worker.pem")
        if mechanism:
            settings.update(sasl_mechanism=mechanism, sasl_username=user, sasl_password=PASSWORD)
        return {name: value for name, value in (settings | changes).items() if value is not None}

    def config(self, *how, **changes):
        """A settings file, as command-line options."""
        path = self.directory / f"{len(list(self.directory.iterdir()))}.toml"
        settings = self.settings(*how, **changes)
        path.write_text("".join(f"{name} = {json.dumps(v)}\n" for name, v in settings.items()))
        return "--config", path, "--broker", settings["broker"]


@pytest.fixture(scope="module")
def secure(broker, tmp_path_factory):  # `broker` skips where there is no Kafka
    node = SecureBroker(tmp_path_factory.mktemp("secure"))
    try:
        node.wait_ready()
        node.add_users()
        yield node
    finally:
        node.stop(signal.SIGKILL)


@pytest.fixture
def locked(secure, tmp_path):
    with closing(Deployment(secure.address, tmp_path)) as deployment:
        yield deployment


def provision(deployment, worker_rights=WORKER_RIGHTS, group_right="READ"):
    """What a cluster's administrator would do."""
    topics = Topics(deployment.prefix)
    asyncio.run(prepare_topics(deployment.address, topics, partitions=2))
    grants = [
        ("worker", "GROUP", topics.group, "LITERAL", group_right),
        ("reader", "GROUP", topics.group, "LITERAL", "DESCRIBE"),
        ("backend", "GROUP", topics.group, "LITERAL", "DESCRIBE"),
    ]
    users = {"worker": worker_rights, "reader": READER_RIGHTS, "backend": BACKEND_RIGHTS}
    for user, rights in users.items():
        for name, operations in rights.items():
            grants += [(user, "TOPIC", deployment.topic(name), "LITERAL", op) for op in operations]
    bindings = [
        admin.AclBinding(kind, name, pattern, f"User:{user}", "*", operation, "ALLOW")
        for user, kind, name, pattern, operation in grants
    ]
    for granted in deployment.admin.create_acls(bindings).values():
        granted.result()
    anything = admin.AclBindingFilter("ANY", None, "ANY", None, None, "ANY", "ANY")
    in_force = deployment.admin.describe_acls
    wait_until(lambda: set(bindings) <= set(in_force(anything).result()), "the ACLs")


def run(*arguments):
    command = [sys.executable, "-m", "streamlearn", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert PASSWORD not in result.stdout + result.stderr
    return result


def test_workers_and_readers_need_only_the_documented_rights(secure, locked):
    provision(locked)
    events = history(6, periods=4)
    ways = [("SASL_SSL", "SCRAM-SHA-512"), ("SSL",), ("SASL_SSL", "PLAIN")]
    for turn, way in enumerate(ways):
        # Each restores what the one before it wrote.
        worker = locked.start_worker(*secure.config(*way), "--verbose", store=f"store-{turn}")
        locked.send(events[10 * turn : 10 * turn + 10])
        locked.send([b"nonsense"], key=None)
        locked.expect(decisions=10 * turn + 10, rejections=turn + 1)
        assert worker.stop() == 0
        log = [json.loads(line) for line in worker.log.splitlines()]
        assert any(line["logger"].startswith("faust") for line in log)
        assert "not checked" not in worker.log
        assert PASSWORD not in worker.log
        assert HIDDEN not in worker.log  # so none was even passed to the logger
    assert by_advertiser(locked.decisions) == by_advertiser(in_process(events))

    rebuild = run("rebuild", *secure.config("SSL"), "--prefix", locked.prefix)
    assert "Rebuilt 6 advertiser" in rebuild.stdout, rebuild.stderr
    reader = *secure.config("SASL_SSL", "SCRAM-SHA-256", "reader"), "--prefix", locked.prefix
    replay = run("replay", *reader)
    assert replay.returncode == 0, replay.stderr
    backtest = run("backtest", *reader, "--advertiser", "nobody")
    assert "plan" in backtest.stderr
    assert "Kafka" not in backtest.stderr


def test_ticks_wait_for_the_right_to_write_while_the_rest_goes_on(secure, locked):
    provision(locked, WORKER_RIGHTS | {"outcomes": ["READ"]})
    worker = locked.start_worker(*secure.config("SSL"), rigged=True).wait_ready()
    login = load_settings(secure.settings("SASL_SSL", "SCRAM-SHA-256", "backend"))
    backend = KafkaBackend(login.connection(), locked.prefix)
    assert backend.submit([plan("acme") | weeks_ago(2)])[0]["period"] == 1
    wait_until(lambda: worker.check_alive() or "or --no-ticks" in worker.log, "the refusal")
    assert backend.submit([plan("other")])[0]["sequence"] == 1

    provision(locked)
    locked.expect(decisions=3)
    backend.await_backlog()
    assert [held.state.period for held in backend.plans()] == [3, 1]


@pytest.mark.parametrize(
    "way",
    [("SSL",), ("SASL_SSL", "SCRAM-SHA-256"), ("SASL_PLAINTEXT", "SCRAM-SHA-256")],
    ids="-".join,
)
def test_the_client_and_the_reader_connect(secure, locked, way):
    provision(locked, {name: ["READ", "WRITE"] for name in WORKER_RIGHTS})
    connection = load_settings(secure.settings(*way)).connection()
    with KafkaClient(connection, locked.prefix) as client:
        client.send([plan("acme")])
    with TopicReader(connection) as reader:
        assert sum(map(len, reader.spans(locked.topic("outcomes")).values())) == 1


def test_the_demo_hands_its_login_to_its_worker(secure):
    result = run("demo", *secure.config("SASL_SSL", "PLAIN", "root"), "--json")
    assert result.returncode == 0, result.stderr
    assert len(json.loads(result.stdout)["advertisers"]) == 5


@pytest.mark.parametrize(
    ("way", "changes", "cause"),
    [
        (("SASL_SSL", "PLAIN"), {"sasl_password": WRONG}, "refused the PLAIN login of 'worker'"),
        (("SASL_SSL", "SCRAM-SHA-512", "nobody"), {}, "check the user name and password"),
        (("SASL_PLAINTEXT", "PLAIN"), {}, "does not offer PLAIN"),
        (("PLAINTEXT", "PLAIN"), {}, "takes no SASL login"),
        (("SASL_SSL",), {}, "--sasl-mechanism"),
        (("SASL_SSL", "PLAIN"), {"tls": False}, r"need TLS \(--tls\)"),
        (("PLAINTEXT",), {"tls": True}, "without TLS"),
        (("SSL",), {"tls_cert_file": None}, "client certificate"),
        (("SSL",), {"tls_ca_file": "other-ca.pem"}, "is not trusted"),
    ],
)
def test_a_refused_connection_says_why(secure, monkeypatch, way, changes, cause):
    monkeypatch.chdir(secure.directory)
    connection = load_settings(secure.settings(*way, **changes)).connection()
    with pytest.raises(StreamlearnError, match=cause) as refusal, TopicReader(connection):
        pass
    assert PASSWORD not in str(refusal.value)


def test_a_wrong_password_is_one_line(secure, locked, monkeypatch):
    monkeypatch.setenv("STREAMLEARN_SASL_PASSWORD", WRONG)
    worker = locked.start_worker(*secure.config("SASL_SSL", "SCRAM-SHA-512"), "--verbose")
    assert worker.wait() == 2
    [line] = worker.log.splitlines()
    assert json.loads(line)["message"].endswith("check the user name and password")
    assert PASSWORD not in line


def test_missing_rights_are_named(secure, locked):
    options = secure.config("SSL")
    worker = locked.start_worker(*options)
    assert worker.wait() == 2
    assert f"may not create {locked.prefix}" in worker.log

    provision(locked, {name: ["READ", "WRITE"] for name in WORKER_RIGHTS}, group_right="DESCRIBE")
    worker = locked.start_worker(*options)
    assert worker.wait() == 2
    assert "Settings not checked" in worker.log
    assert "denied access" in worker.log.splitlines()[-1]
