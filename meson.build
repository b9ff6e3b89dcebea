project('sequad', 'c', 'cython', meson_version: '>=1.1', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

checked = get_option('checked') ? 'True' : 'False'
add_project_arguments(
  '-3', '-I', meson.project_source_root() / 'src',
  '-Xboundscheck=' + checked, '-Xinitializedcheck=' + checked, '-Xwraparound=False', '-Xcdivision=True',
  language: 'cython',
)

install_subdir('src/sequad', install_dir: py.get_install_dir(), install_tag: 'python-runtime')

# Each room lists its own kernels, as paths under src/sequad without the .pyx.
kernels = []
foreach room : ['linalg', 'expressions', 'evaluation', 'qp', 'engine']
  subdir('src/sequad' / room)
endforeach

fs = import('fs')
foreach kernel : kernels
  py.extension_module(
    fs.name(kernel), 'src/sequad' / kernel + '.pyx', subdir: 'sequad' / fs.parent(kernel), install: true,
  )
endforeach
