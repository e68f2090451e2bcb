"""The reader's stages, in the order that data passes through them. `pipeline` runs them.

paths, limits                     a name -> files
sources, frames                   anything -> `Sheet`: a header, and columns loaded on demand
encodings, dialect, text          the same for delimited text,
workbook                          and for Excel
grid, header                      which rows are the header, the data and the notes
synonyms, layout, hints           which column is what
date_cells, date_columns          cells -> day numbers
time_cells, trading_dates         cells -> times of day, and the stamps that are a day early
number_cells                      cells -> floats
extract, pieces, files, quotes    `Sheet` -> `Quotes`: raw values grouped by series
bars, folders                     one series that would pass for several, and the reverse
meaning, variances                prices or returns, and in what unit
assemble, labels                  `Quotes` -> `Panel`

`other_tables` stops at the cells. Ticks and order events take `sources`' sheets in blocks.
"""
