kernels += ['engine/_journal', 'engine/_serialiser', 'engine/hessian/_secant', 'engine/steps/_barrier', 'engine/steps/_saddles']
