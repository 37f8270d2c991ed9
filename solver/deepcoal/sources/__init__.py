"""Every kind of data as a source of quartets. `contract.py` says what one gives, and each kind has a file."""
