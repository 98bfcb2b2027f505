"""The study file: its schema, one module a section, and how it is loaded."""
