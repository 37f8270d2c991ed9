"""The climbing engine for networks of any level."""
