"""A `serve --data-dir`, whose every answer is held to the OpenAPI file."""

import http.client
import json
import re
import subprocess
from dataclasses import dataclass

import yaml
from jsonschema import Draft202012Validator
from rig import CALIBRANT, ROOT, eventually, get, lasting_address, run

OPENAPI = yaml.safe_load((ROOT / "crates/server/src/api/openapi.yaml").read_text())


def closed(schema):
    """Clients must let new fields through, but the file must name each that there is."""
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return {"additionalProperties": False, **inner} if "properties" in inner else inner


COMPONENTS = closed(OPENAPI["components"])


def validate(value, schema):
    Draft202012Validator({**closed(schema), "components": COMPONENTS}).validate(value)


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    def json(self):
        return json.loads(self.text)

    def lines(self):
        return [json.loads(line) for line in self.text.splitlines()]

    def check(self, method, path):
        templates = {re.sub("{key}", ".*", it): it for it in OPENAPI["paths"]}
        [template] = [
            template
            for pattern, template in templates.items()
            if re.fullmatch(pattern.replace("{scope}", "[^/]+"), path.split("?")[0])
        ]
        response = OPENAPI["paths"][template][method.lower()]["responses"][str(self.status)]
        if "$ref" in response:
            response = OPENAPI["components"]["responses"]["Problem"]
        content = response["content"][self.headers.get_content_type()]
        if self.headers.get_content_type() == "application/json":
            validate(self.json(), content["schema"])
        elif template == "/v1/outputs":
            for output in self.lines()[:200]:
                validate(output, {"$ref": "#/components/schemas/Output"})


class Service:
    def __init__(self, folder):
        self.folder, self.log, self.address = folder / "state", folder / "log", lasting_address()
        self.url, self.process, self.flags = f"http://{self.address}", None, ()

    def command(self, *flags):
        return [CALIBRANT, "serve", "--data-dir", self.folder, "--listen", self.address, *flags]

    def start(self, *flags, waits=True):
        """With no flags, it has those that it had before."""
        self.flags = flags or self.flags
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command(*self.flags), stderr=log)
        if waits:
            eventually(lambda: self.process.poll() is not None or get(self.address, "/readyz"))
            assert self.process.poll() is None, self.log.read_text()
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log.read_text()

    def connect(self):
        return http.client.HTTPConnection(self.address, timeout=90)

    def call(self, method, path, body=None, **headers):
        connection = self.connect()
        try:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, body, named)
            response = connection.getresponse()
            answer = Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()
        answer.check(method, path)
        return answer

    def get(self, path, **headers):
        return self.call("GET", path, **headers)

    def post(self, *events, **headers):
        lines = [it if isinstance(it, str) else json.dumps(it) for it in events]
        return self.call("POST", "/v1/events", "\n".join(lines).encode(), **headers)

    def tail(self):
        return run(CALIBRANT, "tail", "--url", self.url, "--exit-at-end")


def at(seconds):
    day, second = divmod(seconds, 86_400)
    return f"2026-03-{1 + day:02}T{second // 3_600:02}:{second // 60 % 60:02}:{second % 60:02}Z"


def rides(count, first=0):
    """One after another, and some long enough to be bought."""
    for number in range(first, first + count):
        yield {"time": at(20 * number), "rideStart": {"id": f"r{number}"}}
        yield {"time": at(20 * number + 1 + number * 7 % 19), "rideEnd": {"id": f"r{number}"}}
