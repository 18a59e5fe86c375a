"""Scheduled runs from a TOML file: `graphgen run`. In reading order:

definition       the file's sections, and its paths and filters on a date
config           reading and checking the file, and how messages spell its keys
dates            the dates of a run, and placeholders such as {date-6..date}
runner           the dates in order, under the root's lock, with retention
date_run         one date, from its inputs to its published folder
date_inputs      what a date reads: each relation, and each day of a window
fingerprints     whether an input's content has changed
keys             the digests by which earlier work is found again
state            the folders of finished steps, and what is remembered between runs
graph_steps      the steps that make a date's graph
guards           the checks against broken input
changes_step     the step that gathers both dates' scores and compares their lists
changes          the tables of vertices that entered or left a list
case_history     which case of the previous date each case continues
table_checks     reading stored tables through, before a date rests on them
published_dates  the dated folders, each with a ledger of its files
export_step      a published date's [export]
"""
