"""Tables and queries: the only place that knows SQL.

`database.open_store` gives a site's `Store`. Every query is a function of a `Transaction`, so that the
caller decides what commits together:

    store = open_store(folder, site)
    with store.reading() as tx:
        plots = runs.load_plots(tx, run_id)
"""
