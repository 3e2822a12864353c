cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)
gnu_like = cc.get_argument_syntax() == 'gcc'

# vector/loops.c is compiled once for each instruction set; vector/dispatch.c picks one at run time.
instruction_sets = {'portable': []}
dispatch_args = []
if gnu_like and host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma', '-mpopcnt'],
    'avx512': ['-mavx512f', '-mavx2', '-mfma', '-mpopcnt', '-mprefer-vector-width=512'],
  }
  dispatch_args += '-DVSINI_X86_VARIANTS'
endif
# These allow fused multiply-adds and branch-free comparisons; neither reorders arithmetic.
loop_args = gnu_like ? ['-ffp-contract=fast', '-fno-trapping-math'] : []
variants = []
foreach name, flags : instruction_sets
  variants += static_library(
    'loops_' + name,
    'vector/loops.c',
    c_args: flags + loop_args + [f'-DVARIANT=@name@'],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

checked = get_option('checked') ? 'True' : 'False'
cython_args = [
  '-3',
  '--shared=vsini_core._native._cyutility',
  '-I' + meson.project_source_root(),  # The .pxd files sit beside the .pyi stubs.
  f'-Xboundscheck=@checked@',
  f'-Xinitializedcheck=@checked@',
  '-Xwraparound=False',
  '-Xcdivision=True',
]

# One copy of Cython's memoryview support serves every kernel.
support = custom_target(
  output: '_cyutility.c',
  command: [
    meson.get_compiler('cython').cmd_array(),
    '-3',
    '--generate-shared=@OUTPUT@',
  ],
)
py.extension_module('_cyutility', support, install: true, subdir: 'vsini_core/_native')

kernels = [
  'band_points',
  'bootstrap',
  'delimited',
  'inclination',
  'isotonic',
  'kde',
  'linalg',
  'log_splines',
  'lucy',
  'newton',
  'pooling',
  'posterior_bands',
  'quadrature',
  'reports',
  'row_classes',
  'simd',
  'summary',
  'tails',
  'tikhonov',
]
foreach name : kernels
  py.extension_module(
    name,
    [name + '.pyx'] + (name == 'simd' ? ['vector/dispatch.c'] : []),
    c_args: dispatch_args + (gnu_like ? ['-fno-trapping-math'] : []),
    cython_args: cython_args + [f'--module-name=vsini_core._native.@name@'],
    dependencies: libm,
    include_directories: '.',
    link_with: name == 'simd' ? variants : [],
    install: true,
    subdir: 'vsini_core/_native',
  )
endforeach
