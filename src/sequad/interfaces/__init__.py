"""The entry points: translate in, translate out."""
