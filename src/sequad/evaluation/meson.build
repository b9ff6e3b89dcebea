kernels += ['evaluation/_colouring', 'evaluation/_box', 'evaluation/_measures', 'evaluation/_sizes']
