"""A stand-in for a Schema Registry, on loopback, and producers with confluent-kafka's serializers.

It speaks the calls of the REST API that those and the worker make, and checks no compatibility.
"""

import base64
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from confluent_kafka.schema_registry import (
    SchemaRegistryClient,
    header_schema_id_serializer,
    record_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

SCHEMAS = Path(__file__).parents[4] / "schemas"


class FakeRegistry:
    def __init__(self, login=None, tls=None):
        self.login = login
        #: A status and body to give in place of every answer.
        self.fault = None
        #: While this is clear, no request is answered.
        self.awake = threading.Event()
        self.awake.set()
        self.requests = []
        self.schemas = []
        self.subjects = {}
        self._tls = tls
        self._port = 0
        self._server = None
        self.start()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._port}"

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.registry = self
        self._server.handle_error = lambda *_: None  # a client that gave up
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        self._port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.awake.set()
        self._server.shutdown()
        self._server.server_close()

    def client(self):
        login = {"basic.auth.user.info": self.login} if self.login else {}
        return SchemaRegistryClient({"url": self.url, **login})

    def add(self, schema, subject="any", **details):
        text = schema if isinstance(schema, str) else json.dumps(schema)
        return self._register(subject, {"schema": text, **details})["id"]

    def answer(self, path, body, authorization):
        self.requests.append(path)
        self.awake.wait()
        if self.fault:
            return self.fault
        if (
            self.login
            and authorization != f"Basic {base64.b64encode(self.login.encode()).decode()}"
        ):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        match [unquote(part) for part in urlsplit(path).path.strip("/").split("/")]:
            case ["schemas", "ids" | "guids" as kind, wanted]:
                found = [one for one in self.schemas if str(one[kind[:-1]]) == wanted]
                return _first(found, 40403)
            case ["subjects", subject]:
                found = [one for one in self._versions(subject) if one["schema"] == body["schema"]]
                return _first(found, 40403 if subject in self.subjects else 40401)
            case ["subjects", subject, "versions"]:
                return 200, self._register(subject, body)
            case ["subjects", subject, "versions", version]:
                found = [one for one in self._versions(subject) if str(one["version"]) == version]
                return _first(found, 40402)
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _versions(self, subject):
        return self.subjects.get(subject, [])

    def _register(self, subject, body):
        schema = body | {"id": len(self.schemas) + 1, "guid": str(uuid.uuid4())}
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]  # as Confluent's leaves it out
        self.schemas.append(schema)
        versions = self.subjects.setdefault(subject, [])
        versions.append(schema | {"subject": subject, "version": len(versions) + 1})
        return versions[-1]


def _first(found, code):
    return (200, found[0]) if found else (404, {"error_code": code, "message": "Not found"})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = self.server.registry.answer(
            self.path, sent and json.loads(sent), self.headers.get("Authorization")
        )
        content = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


def serializer(registry, kind, schema=None, in_header=False):
    """Gives an event's value and headers. Without a `schema`, it uses those in schemas/."""
    make, suffix = {"avro": (AvroSerializer, "avsc"), "json": (JSONSerializer, "schema.json")}[kind]
    settings = {"subject.name.strategy": record_subject_name_strategy}
    if in_header:
        settings["schema.id.serializer"] = header_schema_id_serializer
    client, made = registry.client(), {}

    def serialize(event):
        if (name := event["type"]) not in made:
            text = json.dumps(schema) if isinstance(schema, dict) else schema
            text = text or (SCHEMAS / f"{name}.{suffix}").read_text()
            made[name] = make(schema_registry_client=client, schema_str=text, conf=dict(settings))
        if kind == "avro" and name == "edit" and not schema:  # edit.avsc has values as JSON text
            changes = [each | {"value": json.dumps(each["value"])} for each in event["changes"]]
            event = event | {"changes": changes}
        headers = []
        value = made[name](event, SerializationContext("outcomes", MessageField.VALUE, headers))
        return value, headers

    return serialize
