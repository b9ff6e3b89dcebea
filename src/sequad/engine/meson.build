kernels += []
