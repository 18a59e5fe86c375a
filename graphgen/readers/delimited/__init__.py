"""Text with a row on each line."""
