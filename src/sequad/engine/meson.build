kernels += ['engine/_secant']
