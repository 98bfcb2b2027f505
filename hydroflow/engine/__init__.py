"""Planning a study, and computing its graph: into a store, in memory, or lazily."""
