"""Leads, and what explains them.

- `lead_tables`: the step that writes the tables.
- `explained`: what is found for each lead, in order, and the tables of it. `explain` uses it too.
- `solution`: all the scores, kept until the leads are known.
- `via`: the neighbours through which a score arrives.
- `reason_search`: the black vertices behind it. `reasons` says what a reason is, and searches in the
  replicated layout. `partitioned_reasons` is the same search in supersteps.
- `cycles`: the cycles in time through a lead.
- `mentions`: the ids, edges and flags of all the vertices that those name.
- `cases`: the leads in small connected groups.
- `evidence`: the input rows behind all their edges.
- `selection`: some leads' rows of the finished tables, or a case's.
"""
