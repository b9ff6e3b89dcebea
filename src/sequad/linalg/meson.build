kernels += ['linalg/_matrix', 'linalg/_backends', 'linalg/_kkt']
