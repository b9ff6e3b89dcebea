kernels += ['qp/_workspace', 'qp/_guess', 'qp/_barrier', 'qp/_interior']
