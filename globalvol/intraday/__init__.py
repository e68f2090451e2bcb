"""Trades, quotes or bars to daily realized measures.

`blocks` streams a file, `columns` and `stamps` say what its rows mean, and `store` regroups them
on disk by series and day. Each day then passes through `session`, `cleaning` and `measures`.
"""
