"""The arithmetic of quartets: tables, passes through the genes, and sums around branches. `sources` chooses among them."""
