"""Delta and Iceberg tables, whose logs say which rows are live. Their folders also hold deleted ones."""
