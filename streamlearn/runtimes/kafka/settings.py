"""Settings: a flag beats the environment, which beats the file, which beats the default."""

import os
import ssl
import tomllib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import EnvSettingsSource, SettingsConfigDict

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.connection import Connection
from streamlearn.runtimes.kafka.client.oauth.hook import Hook
from streamlearn.runtimes.kafka.client.oauth.oidc import ClientCredentials
from streamlearn.runtimes.kafka.client.oauth.tokens import Tokens, parse_extensions
from streamlearn.runtimes.kafka.client.sasl import Login, TokenLogin
from streamlearn.runtimes.kafka.client.topics import DEFAULT_PARTITIONS, Topics
from streamlearn.runtimes.kafka.formats.settings import FormatSettings
from streamlearn.runtimes.kafka.setting_files import SECRETS_WITH_FILES, read_text, trusting
from streamlearn.runtimes.processes import available_cores

ENV_PREFIX = "STREAMLEARN_"
CONFIG_VARIABLE = f"{ENV_PREFIX}CONFIG"
# Kubernetes adds variables such as STREAMLEARN_SERVICE_HOST, so only a near miss is a mistake.
MISSPELLING_LIKENESS = 0.85
# One event loop feeds them all, and a mistyped number should not exhaust the memory.
MAX_CORES = 16

Mechanism = Annotated[
    Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"],
    BeforeValidator(lambda name: name.upper() if isinstance(name, str) else name),
]


class Settings(FormatSettings):
    """Every setting of the commands that use Kafka, so that one file serves them all."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    broker: str | None = None
    prefix: str = "streamlearn"
    tls: bool | None = None
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_key_password: SecretStr | None = None
    sasl_mechanism: Mechanism | None = None
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None
    sasl_oauth_token_url: str | None = None
    sasl_oauth_client_id: str | None = None
    sasl_oauth_client_secret: SecretStr | None = None
    sasl_oauth_client_secret_file: Path | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_ca_file: Path | None = None
    sasl_oauth_extensions: str | None = None
    sasl_oauth_hook: str | None = None

    data_dir: Path = Path("streamlearn-data")
    create_topics: bool = True
    ticks: bool = True
    # Not every core: each takes memory, and a container sees all of its host's.
    cores: int = Field(default_factory=lambda: min(2, available_cores()), ge=1, le=MAX_CORES)
    partitions: int = Field(DEFAULT_PARTITIONS, ge=1, lt=2**31)
    replicas: int | None = Field(None, ge=1, lt=2**15)
    http_host: str = Field("127.0.0.1", min_length=1)  # an empty host would mean every interface
    http_port: int = Field(0, ge=0, lt=2**16)
    # Twice what Kafka allows a rebalance.
    stuck_seconds: float = Field(120, gt=0, allow_inf_nan=False)
    log_format: Literal["json", "text"] | None = None
    verbose: bool = False

    @property
    def topics(self) -> Topics:
        return Topics(self.prefix)

    def secrets(self) -> dict[str, str]:
        """The passwords in use, by setting."""
        held = self._filed_secrets | {"tls_key_password": self.tls_key_password}
        return {name: secret.get_secret_value() for name, secret in held.items() if secret}

    def connection_environment(self) -> dict[str, str]:
        """An environment in which a child process connects as we do, with no other setting."""
        kept = {k: v for k, v in os.environ.items() if not k.upper().startswith(ENV_PREFIX)}
        shared = {
            name: str(value)
            for name, value in self.model_dump().items()
            if name.startswith(("broker", "tls", "sasl"))
            and name.removesuffix("_file") not in SECRETS_WITH_FILES
            and value is not None
        }
        return kept | {ENV_PREFIX + k.upper(): v for k, v in (shared | self.secrets()).items()}

    def connection(self) -> Connection:
        """Read the certificates and the password."""
        if self.broker is None:
            raise StreamlearnError(
                f"no broker: give --broker, {ENV_PREFIX}BROKER or `broker` in a --config file"
            )
        return Connection(self.broker, self._tls(), self._login)

    def _tls(self) -> ssl.SSLContext | None:
        implied = bool(self.tls_ca_file or self.tls_cert_file or self.tls_key_file)
        if not (implied if self.tls is None else self.tls):
            return None
        if self.tls_key_file and not self.tls_cert_file:
            raise StreamlearnError("tls_key_file needs tls_cert_file")
        context = trusting(self.tls_ca_file)
        if self.tls_cert_file:
            files = [path for path in (self.tls_cert_file, self.tls_key_file) if path]
            for path in files:
                read_text(path)  # OpenSSL would not say which one is missing
            # Never None, on which OpenSSL would wait at a prompt.
            password = self.tls_key_password.get_secret_value() if self.tls_key_password else ""
            try:
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, password)
            except (ssl.SSLError, ValueError):
                raise StreamlearnError(
                    f"{' and '.join(map(str, files))}: expected a PEM certificate and its key, "
                    f"with {ENV_PREFIX}TLS_KEY_PASSWORD if the key is encrypted"
                ) from None
        return context

    @cached_property  # so that all connections share a token
    def _login(self) -> Login | TokenLogin | None:
        given = {name for name in type(self).model_fields if getattr(self, name)}
        for_tokens = {name for name in given if name.startswith("sasl_oauth_")}
        for_passwords = given & {"sasl_username", "sasl_password", "sasl_password_file"}
        if self.sasl_mechanism == TokenLogin.mechanism:
            if for_passwords:
                raise StreamlearnError(f"OAUTHBEARER takes no {min(for_passwords)}: leave it out")
            extensions = parse_extensions(self.sasl_oauth_extensions)
            return TokenLogin(Tokens(self._token_source(for_tokens), extensions))
        if for_tokens:
            raise StreamlearnError(f"{min(for_tokens)} needs --sasl-mechanism OAUTHBEARER")
        if not (self.sasl_mechanism or for_passwords):
            return None
        password = self._filed_secrets["sasl_password"]
        if not (self.sasl_mechanism and self.sasl_username and password):
            raise StreamlearnError(
                "a login needs --sasl-mechanism, --sasl-username and a password, in "
                f"{ENV_PREFIX}SASL_PASSWORD or --sasl-password-file"
            )
        return Login(self.sasl_mechanism, self.sasl_username, password)

    def _token_source(self, given: set[str]) -> ClientCredentials | Hook:
        if self.sasl_oauth_hook:
            if unused := given - {"sasl_oauth_hook", "sasl_oauth_extensions"}:
                raise StreamlearnError(f"give only one of sasl_oauth_hook and {min(unused)}")
            return Hook(self.sasl_oauth_hook)
        url, client_id = self.sasl_oauth_token_url, self.sasl_oauth_client_id
        if not (url and client_id and (secret := self._filed_secrets["sasl_oauth_client_secret"])):
            raise StreamlearnError(
                "OAUTHBEARER needs --sasl-oauth-token-url, --sasl-oauth-client-id and a secret, in "
                f"{ENV_PREFIX}SASL_OAUTH_CLIENT_SECRET or --sasl-oauth-client-secret-file; or "
                "else --sasl-oauth-hook"
            )
        tls = trusting(self.sasl_oauth_ca_file)
        return ClientCredentials(url, client_id, secret, self.sasl_oauth_scope, tls)


def load_settings(flags: Mapping[str, Any], config: Path | None = None) -> Settings:
    """Merge the three sources. A flag that is None was not given."""
    if config is None and os.environ.get(CONFIG_VARIABLE):
        config = Path(os.environ[CONFIG_VARIABLE])
    sources: list[tuple[Mapping[str, Any], Callable[[str], str]]] = [
        (_from_file(config) if config else {}, lambda name: f"{config}: {name}"),
        (_from_environment(), lambda name: ENV_PREFIX + name.upper()),
        (flags, lambda name: "--" + name.replace("_", "-")),
    ]
    values: dict[str, Any] = {}
    origins: dict[str, str] = {}
    for source, spell in sources:
        given = {name: value for name, value in source.items() if value is not None}
        for secret in SECRETS_WITH_FILES:
            # The two ways to give it are one setting, as far as precedence goes.
            ways = [secret, f"{secret}_file"]
            if all(way in given for way in ways):
                raise StreamlearnError(f"give only one of {' and '.join(map(spell, ways))}")
            if any(way in given for way in ways):
                values |= dict.fromkeys(ways)
        values |= given
        origins |= {name: spell(name) for name in given}
    try:
        return Settings(**values)
    except ValidationError as error:
        # Values are never quoted: any of them could be a misplaced password.
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Input ")
        raise StreamlearnError(f"{origins[str(fault['loc'][0])]}: {cause}") from None


def _from_environment() -> dict[str, Any]:
    known = [*Settings.model_fields, "config"]
    for variable in os.environ:
        name = variable.removeprefix(ENV_PREFIX).lower()
        if not variable.startswith(ENV_PREFIX) or name in known:
            continue
        if near := get_close_matches(name, known, 1, MISSPELLING_LIKENESS):
            raise StreamlearnError(
                f"{variable}: unknown setting (did you mean {ENV_PREFIX}{near[0].upper()}?)"
            )
    return EnvSettingsSource(Settings)()


def _from_file(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        # Only the place: the rest of the message can quote the file.
        where = str(error).partition(" (at ")[2].removesuffix(")") or "some point"
        raise StreamlearnError(f"{path}: not valid TOML at {where}") from None
    for name, value in table.items():
        if isinstance(value, dict):
            raise StreamlearnError(f"{path}: [{name}]: settings go at the top, in no table")
        if name not in Settings.model_fields:
            near = get_close_matches(name.lower(), Settings.model_fields, 1)
            hint = f" (did you mean {near[0]!r}?)" if near else ""
            raise StreamlearnError(f"{path}: unknown setting {name!r}{hint}")
        if name.endswith(("_file", "_dir")) and isinstance(value, str):
            if "\0" in value:
                raise StreamlearnError(f"{path}: {name}: should be a path")
            table[name] = path.parent / os.path.expanduser(value)
    return table
