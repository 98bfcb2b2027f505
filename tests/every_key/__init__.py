"""What tests/test_every_key.py runs: small studies, their inputs, and a change for each key of the schema."""
