"""As much of Google's store as reading needs, on loopback, for Arrow's own client.

Usage: gcs.py PORT, in a folder where `objects.json` has the bucket `lake`, as names with their text.
"""

import contextlib
import json
import sys
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from pyarrow import fs


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        name = unquote(address.path.partition("/o/")[2])
        objects = self.server.objects
        if address.path.endswith("/o"):
            self._answer(200, self._listing(query.get("prefix", ""), "delimiter" in query))
        elif not name:
            self._answer(200, {"name": "lake"})
        elif name not in objects:
            self._answer(404, {})
        else:
            start = int(self.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")[0])
            self._answer(200, objects[name][start:] if query.get("alt") == "media" else self._about(name))

    def _listing(self, prefix, is_shallow):
        names = [name for name in sorted(self.server.objects) if name.startswith(prefix)]
        deep = [name for name in names if is_shallow and "/" in name[len(prefix) : -1]]
        prefixes = {name[: name.index("/", len(prefix)) + 1] for name in deep}
        return {"items": [self._about(name) for name in names if name not in deep], "prefixes": [*prefixes]}

    def _about(self, name):
        return {
            "bucket": "lake",
            "name": name,
            "generation": "1",
            "size": str(len(self.server.objects[name])),
        }

    def _answer(self, status, content):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@contextlib.contextmanager
def gcs_bucket(folder, objects):
    """Serves these objects in another process, and gives an anonymous client for them."""
    from tests.cluster.servers import free_port, server

    port = free_port()
    (folder / "objects.json").write_text(json.dumps(objects))
    with server([sys.executable, __file__, port], folder, port):
        yield fs.GcsFileSystem(
            anonymous=True,
            scheme="http",
            endpoint_override=f"127.0.0.1:{port}",
            retry_time_limit=timedelta(seconds=1),
        )


if __name__ == "__main__":
    store = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), _Handler)
    store.objects = {
        name: text.encode() for name, text in json.loads(Path("objects.json").read_text()).items()
    }
    store.serve_forever()
