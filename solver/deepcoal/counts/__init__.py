"""The arithmetic that the sources of quartets use: tables, passes through the genes, and sums around branches."""
