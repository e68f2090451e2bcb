# Only logs/metrics.csv, which every run writes. logger._target_ adds any logger of Lightning.
{}
