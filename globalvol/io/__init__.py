"""Files to tables and back: the table reader, atomic outputs, saved folders, downloads."""
