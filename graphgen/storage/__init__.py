"""Where data rests: local disks, HDFS and object stores, behind one interface.

- `locations`: a `Location`, which is a path on any storage. `filesystems` connects to that storage, with the
  settings that `hadoop` finds, and `hdfs` adapts the client for HDFS.
- `checksums`: the seal of a folder, by which its files are checked when they are read.
- `manifest_files`, `parts` and `folders`: the manifest and the tables of a finished folder.
- `array_files`: the files of raw arrays in which an index and a store of scores are kept.
- `staging`: the work folder in which a run writes its output. `written` checks that all of it is there, and
  `publication` puts it in the place of the old output.
- `toml_files`: users' TOML files.
- `locks`: one run at a time for a pipeline's output root.
- `host_cache`: arrays that all the workers of a machine share.
"""
