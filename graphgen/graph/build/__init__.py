"""From rows to the index."""
