"""Remake docs/img/report.png: `python scripts/report_picture.py`. Needs the test extras and Chromium.

The graph is Knuth's co-appearances in Les Misérables, as networkx ships it. The flags are made up,
and so is a transfer for each pair.
"""

import io
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from PIL import Image

import graphgen

PROJECT = Path(__file__).resolve().parents[1]
PIPELINE = """
input = { edges = "transfers.csv", time = "day", evidence = ["amount"], attributes = "{date}.csv" }
score = { threshold = 0.26, leads = 20, cases = true, max_case = 15, cycles = 4, within = "20d" }
output = { root = "out" }
"""
SUSPECTS = "Babet Claquesous Gueulemer Brujon Tholomyes Fameuil Listolier Zephine Dahlia Brevet"
REBELS = "Enjolras Combeferre Courfeyrac Bossuet Joly"
FLAGS = {
    "2026-03-02": {"suspect": SUSPECTS, "rebel": f"{REBELS} Mabeuf Grantaire"},
    "2026-03-03": {"suspect": f"{SUSPECTS} Chenildieu Cochepaille Champmathieu", "rebel": REBELS},
}


def write_report(folder: Path) -> Path:
    random = np.random.default_rng(0)
    ends = random.permuted(np.array(list(nx.les_miserables_graph().edges)), axis=1)
    transfers = pd.DataFrame(ends, columns=["payer", "payee"])
    transfers["day"] = np.datetime64("2026-02-01") + random.integers(28, size=len(ends))
    transfers["amount"] = 10 * random.integers(2, 99, len(ends))
    transfers.to_csv(folder / "transfers.csv", index=False)
    for day, flags in FLAGS.items():
        rows = [f"{name},{flag}\n" for flag, names in flags.items() for name in names.split()]
        (folder / f"{day}.csv").write_text("id,attribute\n" + "".join(rows))
    (folder / "les-miserables.toml").write_text(PIPELINE)
    return Path(graphgen.run(folder / "les-miserables.toml", *FLAGS)[-1].report)


def main() -> None:
    sys.path.insert(0, str(PROJECT))
    from tests.report.browser import chromium

    with tempfile.TemporaryDirectory() as folder:
        report = write_report(Path(folder))
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 1500}, device_scale_factor=1.5)
            page.goto(report.as_uri())
            page.wait_for_timeout(300)  # for the colours to fade in
            box = page.locator("#cases").bounding_box()
            shot = page.screenshot(
                clip={"x": 0, "y": 0, "width": 1280, "height": box["y"] + box["height"] + 13}
            )
    picture = Image.open(io.BytesIO(shot)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, 3, dither=Image.Dither.NONE).save(
        PROJECT / "docs/img/report.png", optimize=True
    )


if __name__ == "__main__":
    main()
