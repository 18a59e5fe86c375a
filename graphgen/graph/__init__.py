"""From a user's files to a graph folder, and the index that every command reads.

`importer` is the entry point. An import takes these steps:

1. `inputs` opens each file on the driver, and chooses its columns. `row_labels` tells a file of ids from one
   with a label for each vertex.
2. `assembly` runs the steps below for the opened inputs, and completes the manifest.
3. `build` reads the rows in tasks, and writes the index and the tables.
4. `trimming` drops vertices and transforms weights, if asked to. The attributes are then attached after it.
5. `checks` warns of signs that the graph is not the one that was meant. It sees the edges as soon as they are
   read, and the attributes' ids once the graph is finished.

`window` takes the place of step 3 in a pipeline that adds some days to the last graph and removes others.

A finished graph:

- `folder`: a `Graph`, which is a folder's manifest, index and attributes.
- `index`: the CSR arrays, in shards. `ids` has the operations on arrays of ids that it and `build` use.
- `matching`: the vertices that a list names, and why some of its ids miss.
- `marks` and `variants`: an index for one run, with other attributes or with other edges.
- `timeline`: the input rows that have a time, by vertex number.
- `user_columns`: a user's table of features, by vertex number.
- `overview`: degrees, hubs and components.
- `graphframes`: conversion to and from GraphFrames.
"""
