"""Compiled arithmetic on flat arrays. Nothing here knows of an engine, or of a graph's files.

- `jit`: the decorators that compile a kernel. `caching` keeps the compiled code between runs.
- `threads`: running kernels side by side.
- `csr`: a graph as compressed sparse rows, with counting sorts and searches.
- `rng`: random numbers that depend only on a key and a counter.
- `text` and `dictionary`: comparing text ids, and giving ids their codes.
- `updates`: adding edges to rows that are sorted already, and taking others out.
- `components`: connected components, by union-find.
- `sums`: sums that do not depend on the order of their terms.
- `scoring`, `generators` and `sublinear`: the kernels of the packages of those names.
"""
