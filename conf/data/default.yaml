# Every option of the reader (kind, unit, date_column, ...) is a key here too.
path: null # a file, folder or glob; unset: the simulated market
labels: null # a table of `series` and groups; a `role` column (train, unseen) fixes the hold-out
features: [] # further columns to use as inputs
market: null # a file with an index, or `mean`, for the input group `market`

group: null # only series with this label, as in country:US; or `mixed`, for a random draw of any
n_series: null # series trained on; unset: all that are not held out (simulated: 1,024)
n_unseen: null # series held out for zero-shot scores; unset: 13% (simulated: 1,531)
n_valid: 0 # validate on this many further series, instead of on later dates
split_seed: 0

# Inclusive dates. Those left unset divide the calendar 60/20/20.
start: null
train_end: null
valid_end: null
test_end: null
