"""Text whose lines have any number of cells: a vertex and its neighbours, or a set of vertices."""
