"""Leads, and the reasons for their scores.

- `lead_tables`: the step that writes `leads` and `reasons`.
- `subjects`: the exact scores of the vertices to explain.
- `reasons`: what a reason is, and the search for them in the replicated layout.
- `partitioned_reasons`: the same search in supersteps.
"""
