"""What a folder's `manifest.json` holds, as frozen records: a module for each kind of folder.

`records` converts them to and from JSON, and `base` has the fields that all share. The kinds are in `graph`,
`score`, `features`, `backtest`, `evaluate`, `trials` and `study`, and `kinds` is the table of them.
`pipeline` has what a pipeline adds to the manifest of its scores.

To add a key, add a field to its record. Give it the default None, since the folders of earlier releases
lack it. `storage.folders.read_manifest` opens a folder.
"""
