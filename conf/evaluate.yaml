defaults:
  - evaluate_schema
  - _self_
  - data: default
  - evaluate: series

# Names, model folders and tables of forecasts. An entry may carry its own settings, as in
# paper-lstm:window=252, har-ols:wls=true or runs/a:name=mine.
models: [universal, gjr-t]
target: null # rv scores realized variance, by default with universal-rv and two HARs
role: all # the series scored: all, train or unseen

start: null # the first day scored; unset: the day after data.valid_end
end: null # the last; unset: data.test_end
levels: [99, 97.5]
horizon: 1 # days summed; beyond one, windows do not overlap
window: null # days of history, for every model; unset: all
refit: null # days between a local model's fits; unset: 1
paths: null # simulated, beyond one day; unset: 4000, or none at a horizon that a model trained on
seed: 0 # of those paths, and of the bootstrap

out: null # the folder for the report and tables; unset: runs/DATE-TIME-evaluate
cache: true # finished forecasts go to OUT/cache (runs/cache if `out` is unset), a folder, or false
format: csv # of the small tables: csv, parquet or xlsx. Each is also written as LaTeX
