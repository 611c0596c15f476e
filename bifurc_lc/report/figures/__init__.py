"""The pictures of a result, drawn with matplotlib."""
