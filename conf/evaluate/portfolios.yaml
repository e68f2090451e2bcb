# Score random portfolios of 10 to 50 of the series, as in Liu's section 2.5.4.
n_portfolios: 10000
portfolio_seed: 0
