"""`--where`: its grammar, the rows that it keeps, and the files that it spares reading."""
