"""Stands in for a model server, and keeps its own log: model_server.py PORT LOG [FLAG...]

It shares no code with the product, and drops whatever it is doing on SIGTERM.
"""

import base64
import hashlib
import json
import os
import signal
import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

port, log, *flags = sys.argv[1:]
options = dict(flag.partition("=")[::2] for flag in flags)
log = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def note(what, at=None):
    os.write(log, f"{what} {at or time.time()} {os.getpid()}\n".encode())


def born_at():
    with open("/proc/self/stat") as stat:
        ticks = int(stat.read().rsplit(")", 1)[1].split()[19]) + 0.5
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + ticks / os.sysconf("SC_CLK_TCK")


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        url = urlsplit(self.path)
        if url.path == "/health":
            is_ours = options.get("host") in (None, self.headers["Host"])
            return self.answer(b"", 200 if is_ours and time.time() > ready_at else 503)
        note("begin")
        try:
            self.work(url.path, dict(parse_qsl(url.query)), self.read_body())
        except OSError:
            self.close_connection = True
        finally:
            note("end")

    do_POST = do_GET

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def work(self, path, query, body):
        if self.headers.get("Upgrade") == "websocket":
            self.echo_frames()
        elif path.endswith("/chat/completions"):
            words = [{"choices": [{"index": 0, "delta": {"content": f"{n} "}}]} for n in range(20)]
            self.stream([*map(json.dumps, words), "[DONE]"])
        elif "parts" in query:
            self.stream(range(int(query["parts"])))
        else:
            said = {"port": int(port), "path": self.path, "body": hashlib.sha1(body).hexdigest()}
            said["headers"] = {name.lower(): value for name, value in self.headers.items()}
            self.answer(json.dumps(said).encode())

    def answer(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Connection", "X-Private")
        self.send_header("X-Private", "1")
        self.end_headers()
        self.wfile.write(body)

    def stream(self, parts):
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for part in parts:
            event = f"data: {part}\n\n".encode()
            self.wfile.write(b"%x\r\n%s\r\n" % (len(event), event))
            time.sleep(0.1)
        self.wfile.write(b"0\r\n\r\n")

    def echo_frames(self):
        key = self.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
        self.send_response(101)
        self.send_header("Connection", "Upgrade")
        self.send_header("Upgrade", "websocket")
        accept = base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()
        self.send_header("Sec-WebSocket-Accept", accept)
        self.end_headers()
        self.close_connection = True
        while len(head := self.rfile.read(6)) == 6:
            masked = enumerate(self.rfile.read(head[1] & 127))
            payload = bytes(byte ^ head[2 + place % 4] for place, byte in masked)
            self.wfile.write(bytes([head[0], len(payload)]) + payload)
            if head[0] & 15 == 8:
                break

    def log_message(self, *_):
        pass


def leave(*_):
    note("stop")
    if "stubborn" not in options:
        os._exit(0)


signal.signal(signal.SIGTERM, leave)
note("start", born_at())
print("loading the weights", flush=True)
ready_at = time.time() + float(options.get("delay", 0))
ThreadingHTTPServer.request_queue_size = 128
ThreadingHTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
