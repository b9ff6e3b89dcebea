kernels += ['linalg/_matrix']
