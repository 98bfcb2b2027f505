"""The study file: its own keys, and how it is loaded. Each stage declares its section."""
