"""An S3 server on loopback (moto), which can be slow or busy, check a key, and refuse chosen requests.

Usage: s3_server.py PORT, in a folder where `rules.json` says how to behave and `requests` is the log.
"""

import json
import logging
import re
import sys
import time
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import run_simple

DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
BUSY = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"
NOT_DELETED = b"<DeleteResult><Error><Key>a</Key><Code>SlowDown</Code></Error></DeleteResult>"
NO_UPLOAD = b"<Error><Code>NoSuchUpload</Code><Message>No such upload</Message></Error>"
completed = set()
declined = Counter()  # how many times in a row, for each request
moto = DomainDispatcherApplication(create_backend_app)


def answer(request, start_response):
    rules = json.loads(Path("rules.json").read_text())
    method = "COPY" if "HTTP_X_AMZ_COPY_SOURCE" in request else request["REQUEST_METHOD"]
    line = f"{method} {request['PATH_INFO']}?{unquote(request['QUERY_STRING'])}".removesuffix("?")
    with open("requests", "a") as log:
        log.write(line + "\n")
    time.sleep(rules.get("delay", 0) if re.search(rules.get("slow", ""), line) else 0)
    has_key = f"Credential={rules.get('key', '')}" in request.get("HTTP_AUTHORIZATION", "")
    if not has_key or re.search(rules.get("refuse", "$^"), line):
        status, body = "403 Forbidden", DENIED
    elif line in completed:  # as in stores that forget an upload once it is complete
        status, body = "404 Not Found", NO_UPLOAD
    elif re.search(rules.get("busy", "$^"), line) and declined[line] < rules["times"]:
        declined[line] += 1
        status, body = "503 Slow Down", BUSY
    elif rules.get("deletes_singly") and "?delete" in line:
        status, body = "200 OK", NOT_DELETED
    else:
        del declined[line]
        completed.update([line] if method == "POST" and "?uploadId" in line else [])
        return moto(request, start_response)
    request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
    start_response(status, [("Content-Type", "application/xml")])
    return [body]


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    run_simple("127.0.0.1", int(sys.argv[1]), answer, threaded=True)
