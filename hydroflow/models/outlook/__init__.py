"""Outlooks: the coming months' flow and storage, given today's. A study's `[outlook]` is the way to use them."""

__all__: list[str] = []
