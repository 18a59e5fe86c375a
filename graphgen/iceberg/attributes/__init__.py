"""What a run scores: attributes, queries over them, and what chance alone would give."""
