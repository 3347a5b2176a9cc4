import os

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as pem
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.setting_files import MAX_FILE_BYTES
from streamlearn.runtimes.kafka.settings import Settings, load_settings

SECRET = "correct-horse-battery"
LOGIN = {"broker": "127.0.0.1", "sasl_mechanism": "scram-sha-512", "sasl_username": "ada"}


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith("STREAMLEARN_"):
            monkeypatch.delenv(name)


@pytest.fixture
def write(tmp_path):
    def write(content, name="settings.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_a_flag_beats_the_environment_which_beats_the_file(write, monkeypatch):
    config = write('prefix = "file"\npartitions = 2\nhttp_port = 2\ncreate_topics = true')
    monkeypatch.setenv("STREAMLEARN_CONFIG", str(config))
    monkeypatch.setenv("STREAMLEARN_PREFIX", "")
    monkeypatch.setenv("STREAMLEARN_PARTITIONS", "3")
    monkeypatch.setenv("STREAMLEARN_HTTP_PORT", "3")
    settings = load_settings({"http_port": 0, "partitions": None, "create_topics": False})
    assert (settings.prefix, settings.partitions, settings.http_port) == ("file", 3, 0)
    assert (settings.create_topics, settings.http_host) == (False, "127.0.0.1")


def test_either_way_to_give_the_password_overrides_the_other(write, monkeypatch):
    def password(flags):
        config = write('sasl_password_file = "beside"')
        return load_settings(LOGIN | flags, config).connection().aiokafka()["sasl_plain_password"]

    write("from file\r\n", "beside")
    assert password({}) == "from file"
    monkeypatch.setenv("STREAMLEARN_SASL_PASSWORD", "from environment")
    assert password({}) == "from environment"
    assert password({"sasl_password_file": write("from flag", "other")}) == "from flag"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_alike_however_it_was_saved(write, encoding):
    config = write('# é\r\nsasl_username = "zoë"\r\n'.encode(encoding))
    assert load_settings({}, config).sasl_username == "zoë"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f'sasl_pasword = "{SECRET}"', "unknown setting 'sasl_pasword' .*'sasl_password'"),
        ("cores = 0", "cores: should be greater than or equal to 1"),
        ("http-port = 1", "did you mean 'http_port'"),
        ('[kafka]\nbroker = "x"', "in no table"),
        (f"\nsasl_password = {SECRET}", "not valid TOML at line 2"),
        (f'sasl_password = ["{SECRET}"]', "sasl_password: should be a valid string"),
        (f'sasl_mechanism = "{SECRET}"', "sasl_mechanism: should be 'PLAIN', "),
        (f'broker = "ada:{SECRET}@127.0.0.1"', "SASL settings"),
        (f'broker = "127.0.0.1"\nsasl_password = "{SECRET}"', "a login needs"),
        (f'broker = "127.0.0.1"\nsasl_password_file = "{SECRET}"', "cannot read sasl_password"),
        ('sasl_password = "a"\nsasl_password_file = "b"', "only one of"),
        ('broker = "127.0.0.1"\ntls_ca_file = "settings.toml"', "expected PEM"),
        ('broker = "127.0.0.1"\ntls_cert_file = "absent"', "cannot read .*absent"),
        ('broker = "127.0.0.1"\ntls_key_file = "key"', "needs tls_cert_file"),
        ("http_port = 65536", "http_port: should be less"),
        ('http_host = ""', "http_host"),
        ("", "no broker"),
        (b"# \xe9", "not UTF-8"),
        pytest.param("#" * (MAX_FILE_BYTES + 1), "larger than", id="large"),
    ],
)
def test_a_bad_file_names_its_fault_and_no_secret(write, content, cause):
    with pytest.raises(StreamlearnError, match=cause) as refusal:
        load_settings({}, write(content)).connection()
    assert SECRET not in str(refusal.value)


def test_a_misspelt_variable_is_refused_but_not_those_of_kubernetes(monkeypatch):
    for name in ("SERVICE_HOST", "SERVICE_PORT_HTTP", "PORT", "WORKER_PORT_9464_TCP"):
        monkeypatch.setenv(f"STREAMLEARN_{name}", "x")
    assert load_settings({}).broker is None
    monkeypatch.setenv("STREAMLEARN_PARTITIONS", "many")
    with pytest.raises(StreamlearnError, match="STREAMLEARN_PARTITIONS: should be a valid integer"):
        load_settings({})
    monkeypatch.setenv("STREAMLEARN_BROKERS", "127.0.0.1")
    with pytest.raises(StreamlearnError, match="did you mean STREAMLEARN_BROKER"):
        load_settings({})


def test_no_repr_or_help_shows_a_password(monkeypatch):
    monkeypatch.setenv("STREAMLEARN_SASL_PASSWORD", SECRET)
    monkeypatch.setenv("STREAMLEARN_TLS_KEY_PASSWORD", SECRET)
    settings = load_settings(LOGIN)
    connection = settings.connection()
    assert connection.aiokafka()["sasl_plain_password"] == SECRET
    assert SECRET not in f"{settings} {settings!r} {vars(settings)} {connection} {connection!r}"
    for command in ("worker", "replay", "backtest", "demo", "rebuild"):
        shown = CliRunner().invoke(app, [command, "--help"], env={"COLUMNS": "200"}).output
        assert "SCRAM-SHA-512" in shown
        assert SECRET not in shown


def test_an_encrypted_key_needs_its_password(write, monkeypatch):
    issued = trustme.CA().issue_cert("127.0.0.1")
    key = pem.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.BestAvailableEncryption(SECRET.encode())
    )
    flags = {"broker": "127.0.0.1", "tls_key_file": write(key, "key")}
    flags["tls_cert_file"] = write(issued.cert_chain_pems[0].bytes(), "cert")
    with pytest.raises(StreamlearnError, match="STREAMLEARN_TLS_KEY_PASSWORD"):
        load_settings(flags).connection()
    monkeypatch.setenv("STREAMLEARN_TLS_KEY_PASSWORD", SECRET)
    assert load_settings(flags).connection().aiokafka()["security_protocol"] == "SSL"


def test_the_manual_lists_every_setting(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/worker.md").read_text()
    assert [name for name in Settings.model_fields if f"| `{name}` |" not in manual] == []
