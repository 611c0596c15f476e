"""The words of a result: summaries, lists and messages."""
