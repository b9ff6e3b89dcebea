project('sequad', 'c', 'cython', meson_version: '>=1.2', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

checked = get_option('checked') ? 'True' : 'False'
cython = [meson.get_compiler('cython').cmd_array(), '-3']
# The support code that Cython would put into every module is built once, which halves the compiler's time.
common = ['-I', meson.project_source_root() / 'src', '-Xcdivision=True', '--shared', 'sequad._cython_support']
add_project_arguments(
  common, '-Xboundscheck=' + checked, '-Xinitializedcheck=' + checked, '-Xwraparound=False', language: 'cython',
)

if host_machine.system() == 'linux'  # the modules make very many short calls into Python's library
  add_project_arguments(meson.get_compiler('c').get_supported_arguments('-fno-plt'), language: 'c')
endif

# Meson has no globs. Only Python sources and stubs are installed, whatever else a working tree holds.
tree = run_command(py, '-c', '''
import pathlib, sys
root = pathlib.Path(sys.argv[1])
for path in sorted(root.rglob("*")):
    if path.is_file():
        print(path.relative_to(root).as_posix())
''', meson.project_source_root() / 'src/sequad', check: true).stdout().splitlines()
others = []
declarations = []
typed = {}  # for each room, the Python modules with a .pxd file beside them
foreach path : tree
  if not (path.endswith('.py') or path.endswith('.pyi') or path.endswith('.typed'))
    others += path
  endif
  if path.endswith('.pxd')
    declarations += 'src/sequad' / path
    if path.substring(0, -4) + '.py' in tree
      room = path.split('/')[0]
      typed += {room: typed.get(room, []) + [path.substring(0, -4)]}
    endif
  endif
endforeach
install_subdir('src/sequad', install_dir: py.get_install_dir(), exclude_files: others, install_tag: 'python-runtime')
py.install_sources('src/_sequad_command.py')

# Each room lists its own kernels, as paths under src/sequad without the .pyx.
kernels = ['_checks']
foreach room : ['linalg', 'expressions', 'evaluation', 'kkt', 'qp', 'convergence', 'engine']
  subdir('src/sequad' / room)
endforeach

numpy_headers = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()

fs = import('fs')
foreach kernel : kernels
  py.extension_module(
    fs.name(kernel), 'src/sequad' / kernel + '.pyx', subdir: 'sequad' / fs.parent(kernel), install: true,
    c_args: kernel == 'linalg/_arrays' ? ['-I' + numpy_headers, '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION'] : [],
  )
endforeach

support = custom_target(output: '_cython_support.c', command: [cython, '--generate-shared', '@OUTPUT@'])
py.extension_module('_cython_support', support, subdir: 'sequad', install: true)

# The typed Python modules are compiled too. They have no loops that more optimisation would help.
as_python = ['-Xannotation_typing=False', '-Xnonecheck=True', '-Xcpow=True', '-Xauto_pickle=False', '-Xbinding=False']
foreach room, modules : typed
  # One run of Cython for each room, since its start takes longer than a module.
  inputs = []
  outputs = []
  foreach module : modules
    inputs += 'src/sequad' / module + '.py'
    outputs += fs.name(module) + '.c'
  endforeach
  sources = custom_target(
    'typed_' + room, input: inputs, output: outputs, depend_files: declarations,
    command: [cython, common, as_python, '@INPUT@', '-o', modules.length() > 1 ? '@OUTDIR@' : '@OUTPUT@'],
  )
  foreach index : range(modules.length())
    py.extension_module(
      fs.name(modules[index]), sources[index], subdir: 'sequad' / fs.parent(modules[index]), install: true,
      override_options: get_option('optimization') == '0' ? [] : ['optimization=1'],
    )
  endforeach
endforeach
