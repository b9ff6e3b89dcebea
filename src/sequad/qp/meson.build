kernels += ['qp/_workspace', 'qp/_guess', 'qp/_interior']
