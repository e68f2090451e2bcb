"""The reader's stages, in the order that data passes through them. `pipeline` runs them.

paths, containers, limits         a name -> files, and what kind each is
sources, own_reader, frames       anything -> `Sheet`: a header, and columns loaded on demand
encodings, dialect, text          the same for delimited text,
workbook                          and for Excel
grid, header                      which rows are the header, the data and the notes
synonyms, layout, hints           which column is what
date_cells, date_columns          cells -> day numbers
number_cells                      cells -> floats
extract, pieces, files, quotes    `Sheet` -> `Quotes`: raw values grouped by series
bars, folders                     one series that would pass for several, and the reverse
meaning, variances                prices or returns, and in what unit
assemble, labels                  `Quotes` -> `Panel`

`other_tables` stops at the cells. `large_files` reads in parts, for ticks and order events.
"""
