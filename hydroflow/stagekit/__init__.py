"""What a stage is made of. The built-in stages use these modules, and so does a stage in another package."""
