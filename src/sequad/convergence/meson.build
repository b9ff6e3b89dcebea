kernels += ['convergence/_measures', 'convergence/_program_units', 'convergence/_sizes', 'convergence/_stationarity', 'convergence/_stock', 'convergence/_units']
