from finished_runs import awkward_store, chain_store, flow_store  # noqa: F401
