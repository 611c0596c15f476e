"""The run folder: its lock, its tables and its state files."""
