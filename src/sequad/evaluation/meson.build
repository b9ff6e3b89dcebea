kernels += ['evaluation/_colouring', 'evaluation/_box']
