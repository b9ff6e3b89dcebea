"""Checked access to NumPy's vectors, for other kernels only."""
