"""Turn results into reports.

Each command has a module here that describes its result as `elements`: tables and plots. `page`,
`terminal` and `latex` show a table from the same `cells`, `plots` draws, and `folder` writes a
page with the files beside it.
"""
