"""Questions put to finished stores: their findings in words, exports and comparisons."""
