"""The command line: flags in, and text out. In reading order:

- `main` finds the command, and turns an error into a message and an exit code.
- `score` is the fullest example of a command. Each other command has a module of its name too.
- `options` makes a command's flags and its help from its parameter classes.
- `job` starts the engine, and shows its notes and its `progress`, on a terminal with a `spinner`.
- `terminal` prints lines, tables and JSON. `score_summary` prints scores, for `score` and `run`.
- `process` answers signals, and shortens the start.
"""
