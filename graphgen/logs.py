"""The logger that notes and warnings go to. Debug records are remarks that only `--verbose` shows."""

import logging

log = logging.getLogger("graphgen")
