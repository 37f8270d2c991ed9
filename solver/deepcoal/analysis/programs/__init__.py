"""Integer programs outside the search: exported, read back, opened to PuLP, and solved engine against engine."""
