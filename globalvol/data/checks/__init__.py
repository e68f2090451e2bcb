"""The data checks: filler to skip, rows in doubt, and what the reader reports and mends."""
