"""Results to reports, by one path.

Each command has a module here that turns its result into `exhibits`. `page`, `terminal`
and `latex` show a table from the same `cells`, `plots` draws, and `folder` writes a page with the
files beside it.
"""
