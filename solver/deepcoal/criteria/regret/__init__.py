"""The proof by regret, for any criterion whose trees cost a sum over a table of quartets."""
