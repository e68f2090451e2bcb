"""Do a whole command's work in one call: read, compute, and write the outputs.

Each module is named for its command and for its `gv.` function, and `options` declares what they
take. `gv.realize` and `gv.train` live with their subjects instead.
"""
