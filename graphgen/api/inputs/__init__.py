"""From a caller's objects to the paths and tables that `graph.importing` reads."""
