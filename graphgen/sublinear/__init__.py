"""Local algorithms, the view that counts their queries, and the trial runner."""
