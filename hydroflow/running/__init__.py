"""How stages are planned and run. Nothing here knows any particular stage."""
