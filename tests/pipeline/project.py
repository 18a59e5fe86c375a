"""A pipeline's folder, for tests."""

import json

import networkx as nx

DAYS = [f"2026-03-0{day}" for day in range(1, 7)]
KARATE = nx.Graph(nx.karate_club_graph().edges)


class Project:
    def __init__(self, folder, cli):
        self.folder, self.root, self.file = folder, folder / "out", folder / "daily.toml"
        self._cli = cli
        self.configure()

    def configure(self, **sections):
        settings = {
            "input": {"edges": "edges-{date}.csv", "attributes": "flags-{date}.csv"},
            "score": {"threshold": 0.3, "epsilon": 1e-7},
            "output": {"root": "out"},
            "guards": {},
        }
        lines = []
        for name in settings | sections:
            merged = settings.get(name, {}) | sections.get(name, {})
            relations = merged.pop("relations", [])
            for heading, keys in [
                (f"[{name}]", merged),
                *(("[[input.relations]]", each) for each in relations),
            ]:
                lines += [
                    heading,
                    *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None),
                ]
        self.file.write_text("\n".join(lines))

    def deliver(self, day, graph=KARATE, **attributes):
        edges = "".join(f"{one},{other}\n" for one, other in graph.edges)
        attributes = attributes or {"fraud": [0, 1, 2, 3]}
        flags = "".join(f"{vertex},{name}\n" for name, vertices in attributes.items() for vertex in vertices)
        (self.folder / f"edges-{day}.csv").write_text("src,dst\n" + edges)
        (self.folder / f"flags-{day}.csv").write_text("id,attribute\n" + flags)

    def attempt(self, day, *flags):
        return self._cli("run", self.file, "--date", day, *flags)

    def run(self, day, *flags):
        code, out, err = self.attempt(day, *flags)
        assert code == 0, err
        return out + err

    def dated(self, day):
        return self.root / f"date={day}"

    def dates(self):
        return sorted(
            path.parent.name.removeprefix("date=") for path in self.root.glob("date=*/manifest.json")
        )

    def manifest(self, day):
        return json.loads((self.dated(day) / "manifest.json").read_text())

    def steps(self):
        return sorted(path.name.partition("-")[0] for path in (self.root / "_pipeline" / "steps").iterdir())

    def snapshot(self):
        """Every file outside the pipeline's own state, with its time."""
        files = (path for path in self.root.rglob("*") if path.is_file() and "_pipeline" not in path.parts)
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}
