"""A server on loopback that stands in for a recording's origin, with a made-up recording."""

import hashlib
import http.server
import io
import threading

import numpy as np
import scipy

import assrlab as al

NAME, FILE = "nias-50db", "Workspace_M1.mat"
X = np.random.default_rng(0).normal(0, 1e-5, (1000, 30))


class Origin(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.body) + self.server.withheld))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


def serve(tmp_path, monkeypatch, body=None):
    file = io.BytesIO()
    scipy.io.savemat(file, {"x": X, "Fs": 1000, "freqEstim": [81, 83]})
    server = http.server.HTTPServer(("127.0.0.1", 0), Origin)
    server.body = body or file.getvalue()
    server.status, server.withheld, server.requests = 200, 0, 0
    server.cache = tmp_path / "cache"
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    entry = al.datasets._REGISTRY[NAME]
    monkeypatch.setitem(entry, "sha256", hashlib.sha256(server.body).hexdigest())
    monkeypatch.setenv("ASSRLAB_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ASSRLAB_CACHE", str(server.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ASSRLAB_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()
