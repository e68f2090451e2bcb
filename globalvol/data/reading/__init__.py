"""From the sheets that `io.tables` finds to a `Panel`. Start at `pipeline.load`, which calls:

1. `files`: visits each table, and settles what only several files can. For each table,
   `columns` finds the dates and the series' names, `layout` the prices or returns, and
   `extract` parses those cells.
2. `quotes`: holds the raw values, grouped by series.
3. `meaning`: says whether they are prices or returns, and in what unit.
4. `assemble`: sorts and cleans them, and makes percent log returns, with `adjusting` for splits.
5. `data.checks` and `labels`: finish the panel.
"""
