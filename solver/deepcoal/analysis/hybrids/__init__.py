"""The evidence that a network carries: for each hybrid a test, an interval and a direction, and what is left."""
