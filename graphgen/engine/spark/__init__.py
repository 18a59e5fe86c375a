"""The `spark` engine: its session, its tasks and how their blocks travel."""
