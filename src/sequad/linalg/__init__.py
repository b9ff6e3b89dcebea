"""Sparse matrices with fixed patterns, and the KKT systems made of them."""
