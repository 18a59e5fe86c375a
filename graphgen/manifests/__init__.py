"""What a folder's `manifest.json` holds, as frozen records: a module for each kind of folder.

To add a key, add a field to its record. Give it the default None, since the folders of earlier releases
lack it. `records.py` has the conversion to and from JSON, and `storage.folders.read_manifest` opens a folder.
"""
