"""The one table reader, for prices, positions, forecasts, ticks and order events.

1. `paths` lists the files, and `sources` opens each by its first bytes, within `limits`.
2. `text`, `workbook` or `frames` gives a `sheet.Sheet`. Among rows of text,
   `grid` finds the data, and names its columns by the words in `synonyms`.
3. `dates`, `times` and `numbers` parse the columns that the caller loads.

`data.reading` goes on to a `Panel`, and `other_tables` reads every other kind of table.
"""
