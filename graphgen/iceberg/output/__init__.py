"""From scores to a result's tables."""
