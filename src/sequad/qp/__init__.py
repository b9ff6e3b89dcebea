"""Quadratic programs: the interior-point method and the active-set methods."""
