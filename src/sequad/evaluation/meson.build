kernels += ['evaluation/_colouring', 'evaluation/_box', 'evaluation/_measures']
