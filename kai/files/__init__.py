"""Reading and writing files of any kind, as bytes, text or tables."""
