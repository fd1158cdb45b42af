"""Stand-ins for a schema registry and an OIDC token endpoint, written from their APIs' docs."""

import base64
import json
import re
import ssl
import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from rig import run

USER, PASSWORD, TOKEN = "calibrant", "open-sesame-7", "a-bearer-token"


@contextmanager
def serving(answer, folder=None):
    """Yields a URL that wants basic auth or a token. With a folder, it has TLS."""

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            expected = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
            if self.headers.get("authorization") in (expected, f"Bearer {TOKEN}"):
                url = urlsplit(self.path)
                status, reply = answer(self.command, unquote(url.path), body or url.query.encode())
            else:
                status, reply = 401, {"error_code": 401, "error": "invalid_client"}
            self.send_response(status)
            self.send_header("content-length", str(len(text := json.dumps(reply).encode())))
            self.end_headers()
            self.wfile.write(text)

        do_GET = do_POST = respond  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if folder:
            key, certificate = folder / "key.pem", folder / "certificate.pem"
            request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
            names = ["-addext", "subjectAltName=IP:127.0.0.1"]
            run("openssl", *request.split(), *names, "-keyout", key, "-out", certificate)
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, key)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"{'https' if folder else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Registry:
    """Registers schemas and gives them out. It checks no compatibility."""

    def __init__(self):
        self.schemas, self.subjects, self.is_down, self.turned_away = [], {}, False, 0
        # It denies each schema so many times, or unless it is asked under this subject.
        self.denials, self.only_under, self.delay = 0, None, 0

    def __call__(self, method, path, body):
        time.sleep(self.delay)
        if self.is_down:
            self.turned_away += 1
            return 503, {"error_code": 50003}
        if method == "POST" and (match := re.fullmatch("/subjects/(.+)/versions", path)):
            number = len(self.schemas) + 1
            schema = json.loads(body) | {"id": number, "guid": str(uuid.UUID(int=number))}
            if schema.get("schemaType") == "AVRO":
                del schema["schemaType"]
            self.schemas.append(schema)
            versions = self.subjects.setdefault(match[1], [])
            versions.append(schema | {"subject": match[1], "version": len(versions) + 1})
            return 200, versions[-1]
        if match := re.fullmatch(r"/subjects/(.+)/versions/(\d+)", path):
            return 200, self.subjects[match[1]][int(match[2]) - 1]
        if match := re.fullmatch("/schemas/(id|guid)s/(.+)", path):
            self.denials -= 1
            if self.denials >= 0 or self.only_under not in [
                None,
                *parse_qs(body.decode()).get("subject", []),
            ]:
                return 404, {"error_code": 40403}
            found = [it for it in self.schemas if str(it[match[1]]) == match[2]]
            return (200, found[0]) if found else (404, {"error_code": 40403})
        return 404, {"error_code": 404}


class Tokens:
    """Gives out unsigned JWTs that last four seconds."""

    def __init__(self):
        self.given = 0

    def __call__(self, method, path, body):
        form = parse_qs(body.decode())
        if (method, form) != ("POST", {"grant_type": ["client_credentials"], "scope": ["kafka"]}):
            return 400, {"error": "invalid_request"}
        self.given += 1
        claims = {"sub": USER, "iat": int(time.time()), "exp": int(time.time()) + 5}
        parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
        token = ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts)
        return 200, {"access_token": token + ".", "token_type": "Bearer", "expires_in": 4}
