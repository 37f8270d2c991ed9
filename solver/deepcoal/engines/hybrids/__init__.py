"""Adding hybrids layer by layer, whichever engine searches the layers."""
