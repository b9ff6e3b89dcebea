kernels += ['linalg/_arrays', 'linalg/_matrix', 'linalg/_backends', 'linalg/_kkt']
