# Each kernel, and whether it is built once for every instruction set.
kernels = {
  '_kernels/_bits_cy': true,
  '_kernels/_cpu_cy': false,
  '_kernels/_formula_cy': true,
  '_kernels/_frame_cy': true,
  '_kernels/_layers_cy': true,
  '_kernels/_planes_cy': true,
  '_kernels/_threads_cy': false,
  '_kernels/_window_cy': true,
  '_shared/_bounds_cy': true,
  'auto/_draft_cy': true,
  'auto/stages/_axial_cy': true,
  'auto/stages/_camera_cy': true,
  'auto/stages/_lateral_cy': true,
  'auto/stages/_learned_cy': true,
  'auto/stages/_purple_cy': true,
  'auto/stages/_residue_cy': true,
  'filters/_color_difference_cy': true,
  'filters/_defringe_cy': true,
  'filters/_false_color_cy': true,
  'filters/_grid_cy': true,
  'filters/_multigrid_cy': true,
  'filters/_poisson_cy': true,
  'lens/_blur_cy': true,
  'lens/_field_cy': false,
  'lens/_kang_cy': true,
  'lens/_remap_cy': true,
  'mosaic/_sites_cy': true,
  'registration/_blocks_cy': true,
  'registration/codec/_chroma_cy': true,
  'registration/_fit_cy': true,
  'registration/calibration/_artefacts_cy': true,
  'registration/papers/_parametric_cy': true,
  'registration/papers/_radial_cy': true,
}

cython = find_program('cython', native: true)
cython_args = [
  '-3',
  '--depfile',
  '--include-dir=' + meson.project_source_root(),
  '--shared=chromab._kernels._cython_runtime',
  '-Xboundscheck=@0@'.format(get_option('boundscheck').to_string('True', 'False')),
  '-Xcdivision=True',
  '-Xfreethreading_compatible=True',
  '-Xinitializedcheck=False',
  '-Xwraparound=False',
]

# Memoryview support is compiled once, not into every kernel.
py.extension_module(
  '_cython_runtime',
  custom_target(
    output: '_cython_runtime.c',
    command: [cython, '-Xfreethreading_compatible=True', '--generate-shared=@OUTPUT@'],
  ),
  install: true,
  subdir: 'chromab/_kernels',
)

foreach path, vectorised : kernels
  name = fs.name(path)
  source = custom_target(
    input: path + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: [cython, cython_args, '@INPUT@', '-o', '@OUTPUT@'],
  )
  foreach suffix, flags : vectorised ? instruction_sets : {'': []}
    py.extension_module(
      name + suffix,
      source,
      # One C file serves every build: only its entry point has to match the module's name.
      c_args: flags + ['-DPyInit_@0@=PyInit_@0@@1@'.format(name, suffix)],
      include_directories: '_kernels/include',
      dependencies: [libm] + (name == '_threads_cy' ? [openmp] : []),
      install: true,
      subdir: 'chromab' / fs.parent(path),
    )
  endforeach
endforeach

py.install_sources(
  '__init__.py',
  '__init__.pyi',
  '__main__.py',
  '_config.py',
  '_lazy.py',
  '_methods.py',
  '_progress.py',
  '_steps.py',
  'calibration.py',
  'py.typed',
  subdir: 'chromab',
)

folders = [
  '_files', '_kernels', '_shared', 'auto', 'cli', 'data', 'filters', 'io', 'lens',
  'metrics', 'mosaic', 'napari', 'plot', 'profiles', 'registration', 'simulate', 'testing',
  'workflows',
]
foreach folder : folders
  install_subdir(
    folder,
    install_dir: py.get_install_dir() / 'chromab',
    install_tag: 'python-runtime',
    exclude_directories: '__pycache__',
  )
endforeach
