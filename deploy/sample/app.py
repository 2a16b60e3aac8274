"""An application with no authorization of its own. It answers each request with what it was sent."""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Echo(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def echo(self) -> None:
        self.rfile.read(int(self.headers.get("content-length", "0")))
        ours = sorted([name.lower(), value] for name, value in self.headers.items() if "postern" in name.lower())
        body = json.dumps({"method": self.command, "path": self.path, "headers": ours}).encode() + b"\n"
        self.send_response(200)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = echo


if __name__ == "__main__":
    server = ThreadingHTTPServer((os.environ.get("HOST", "127.0.0.1"), int(os.environ.get("PORT", "8000"))), Echo)
    print(f"listening on port {server.server_port}", flush=True)
    server.serve_forever()
