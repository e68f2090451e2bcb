# Realized variance: HAR's error for each window and refit interval
defaults:
  - schema
  - _self_

windows: [63, 126, 252, 378, 504, 630, 756, 1008, 1260, 1512] # days; for expanding, the first
refits: [1, 2, 5, 10, 22, 63, 126, 250] # days between fits

# Give data.path and data.rv_column. Without them, eight series are simulated.
# The days after data.valid_end are scored: by default, the last fifth.
# example: data.path=daily.csv data.rv_column=rv5
