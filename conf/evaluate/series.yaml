# Score the data's own series.
n_portfolios: null
