"""An S3 server on loopback (moto), which can be slow, check an access key, and refuse chosen requests.

Usage: s3_server.py PORT, in a folder where `rules.json` says how to behave and `requests` is the log.
"""

import json
import logging
import re
import sys
import time
from pathlib import Path
from urllib.parse import unquote

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import run_simple

DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
moto = DomainDispatcherApplication(create_backend_app)


def answer(request, start_response):
    rules = json.loads(Path("rules.json").read_text())
    method = "COPY" if "HTTP_X_AMZ_COPY_SOURCE" in request else request["REQUEST_METHOD"]
    line = f"{method} {request['PATH_INFO']}?{unquote(request['QUERY_STRING'])}".removesuffix("?")
    with open("requests", "a") as log:
        log.write(line + "\n")
    time.sleep(rules.get("delay", 0))
    has_key = f"Credential={rules.get('key', '')}" in request.get("HTTP_AUTHORIZATION", "")
    if has_key and not re.search(rules.get("refuse", "$^"), line):
        return moto(request, start_response)
    request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
    start_response("403 Forbidden", [("Content-Type", "application/xml")])
    return [DENIED]


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    run_simple("127.0.0.1", int(sys.argv[1]), answer, threaded=True)
