"""A reader for each format. `detect` imports one only when a file needs it.

- Plain text: `plain_text` chooses between a table (`delimited`, with `sniffer`, `dialect` and `header`),
  a list on each line (`ragged`), and the formats that announce their size (`numbered`).
- Files that are parsed whole: `xml_graphs`, `gml`, `pajek`, `json_files` with `json_graphs`, and `workbook`.
  They make their tables with `documents`.
- Typed tables: `columnar`, `in_memory`, `spark_frames`, and `snapshot` with `delta` and `iceberg`.
  `deletion_vectors` and `delta_zones` read what `deltalake` does not give.
- Other ways to read any table: `matrix` and `by_row`.
"""
