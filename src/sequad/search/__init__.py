"""Global search over local solves."""
