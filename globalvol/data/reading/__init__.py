"""The reader's stages, in the order that data passes through them.

sources, text, workbook, frames   anything -> `Sheet`: a header, and columns loaded on demand
grid, header                      which rows are the header, the data and the notes
synonyms, layout                  which column is what
date_cells, number_cells          cells -> day numbers and floats
extract, quotes                   `Sheet` -> `Quotes`: raw values grouped by series
bars, folders                     one series that would pass for several, and the reverse
meaning                           prices or returns, and in what unit
assemble, labels                  `Quotes` -> `Panel`
"""
