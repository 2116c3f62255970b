project(
  'chromab',
  'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.5',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
fs = import('fs')
libm = cc.find_library('m', required: false)

openmp = dependency('openmp', language: 'c', required: get_option('openmp'))

# clang-cl takes Clang's own flags only behind a prefix.
prefix = cc.get_id() == 'clang-cl' ? '/clang:' : ''

# Only an explicit vfma() is fused, so that a pixel's value never depends on whether it falls in
# the body of a loop or in its tail. The other two flags let loops vectorise, and change no value.
add_project_arguments(
  cc.get_supported_arguments(
    prefix + '-ffp-contract=off',
    prefix + '-fno-math-errno',
    prefix + '-fno-trapping-math',
  ),
  language: 'c',
)

# A kernel's loops are specialised by inlining them with constant arguments. Clang gives up sooner.
inlining = ['-mllvm', '-inlinehint-threshold=10000']
if cc.get_id() in ['clang', 'clang-cl'] and cc.has_multi_arguments(inlining)
  add_project_arguments(inlining, language: 'c')
endif

# Flags for each build of a vectorised kernel, by the suffix of its module's name.
instruction_sets = {'': []}
if not get_option('vectors')
  add_project_arguments('-DCHROMAB_ONE_LANE', language: 'c')
elif host_machine.cpu_family() == 'x86_64' and cc.get_id() in ['gcc', 'clang', 'clang-cl']
  avx2 = ['-mavx2', '-mfma']
  avx512 = avx2 + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
  instruction_sets += {'_avx2': avx2, '_avx512': avx512 + [prefix + '-mprefer-vector-width=512']}
  add_project_arguments('-DCHROMAB_X86_BUILDS', language: 'c')
endif

subdir('chromab')
