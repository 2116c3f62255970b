# Each folder's kernels, and how many of the instruction sets each gains from. One that has
# formulas needs all three.
kernels = {
  '_kernels': {'_bits': 2, '_cpu': 1, '_formula': 3, '_frame': 3, '_layers': 3, '_planes': 3,
               '_threads': 1, '_window': 3},
  '_shared': {'_bounds': 2},
  'auto': {'_draft': 3, 'stages/_axial': 3, 'stages/_learned': 3, 'stages/_purple': 3,
           'stages/_residue': 3},
  'filters': {'_color_difference': 3, '_defringe': 3, '_false_color': 3, '_grid': 2,
              '_multigrid': 2, '_poisson': 2},
  'lens': {'_blur': 3, '_field': 1, '_kang': 3, '_remap': 3},
  'mosaic': {'_sites': 3},
  'registration': {'_blocks': 2, '_fit': 2, 'calibration/_artefacts': 3, 'codec/_chroma': 3,
                   'papers/_parametric': 3, 'papers/_radial': 2},
}
headers = files(
  '_kernels/_threads_cy.pxd', '_kernels/formula.pxd', '_kernels/frame.pxd', '_kernels/transfer.pxd',
  '_kernels/values.pxd', '_kernels/vector.pxd', 'filters/blocks.pxd',
)

cython = find_program('cython', native: true)
cython_args = [
  '-3',
  '--include-dir=' + meson.project_source_root(),
  '--shared=chromab._kernels._cython_runtime',
  '-Xboundscheck=@0@'.format(get_option('boundscheck').to_string('True', 'False')),
  '-Xbinding=False',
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
  override_options: ['optimization=1'],
  install: true,
  subdir: 'chromab/_kernels',
)

foreach folder, builds : kernels
  inputs = []
  outputs = []
  foreach path, _ : builds
    inputs += folder / path + '_cy.pyx'
    outputs += fs.name(path) + '_cy.c'
  endforeach
  # Cython takes longer to start than to translate a kernel, so it gets a folder at a time.
  sources = custom_target(
    input: inputs,
    output: outputs,
    depend_files: headers,
    command: [cython, cython_args, '@INPUT@', '-o', '@OUTDIR@'],
  )
  index = 0
  foreach path, count : builds
    name = fs.name(path) + '_cy'
    foreach suffix, flags : instruction_sets
      if count > {'': 0, '_avx2': 1, '_avx512': 2}[suffix]
        py.extension_module(
          name + suffix,
          sources[index],
          # One C file serves every build: only its entry point has to match the module's name.
          c_args: flags + ['-DPyInit_@0@=PyInit_@0@@1@'.format(name, suffix)],
          include_directories: '_kernels/include',
          dependencies: [libm] + (name == '_threads_cy' ? [openmp] : []),
          install: true,
          subdir: fs.parent('chromab' / folder / path),
        )
      endif
    endforeach
    index += 1
  endforeach
endforeach

py.install_sources(
  '__init__.py', '__init__.pyi', '__main__.py', '_config.py', '_lazy.py', '_methods.py',
  '_progress.py', '_steps.py', 'calibration.py', 'py.typed', subdir: 'chromab',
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
