"""A web hook on loopback, for the tests of `--notify`."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Hook:
    """It answers `failures` requests with a 503, and holds each one while `is_free` is clear."""

    def __init__(self, failures=0):
        self.failures, self.is_free = failures, threading.Event()
        self.is_free.set()
        self.requests, self.messages = [], []
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests.append(message)
                hook.is_free.wait()
                if fails := hook.failures > 0:
                    hook.failures -= 1
                else:
                    hook.messages.append(message)
                self.send_response(503 if fails else 200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self.address = f"json://robot:hunter2@127.0.0.1:{self._server.server_port}/t0ps3cret"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    @property
    def lines(self):
        """The alerts in all the messages that it has taken."""
        return [line for message in self.messages for line in message["message"].split("\n")[:-1]]

    def close(self):
        self.is_free.set()
        self._server.shutdown()
        self._server.server_close()
