"""Turn trades, quotes or bars into daily realized measures.

`ingest` reads a file in `blocks`, whose `columns` and `stamps` say what the rows mean, and a
`store` regroups them on disk by series and day. `days` passes each day through `session` and
`cleaning`, and `realize` takes its `measures`.
"""
