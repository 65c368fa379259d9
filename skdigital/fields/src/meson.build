compiler = meson.get_compiler('c')

# Without fused multiplications, every path rounds alike. GCC leaves jammed loops unvectorised.
fields = static_library(
  'fields',
  ['smooth.c', 'leads.c', 'borders.c', 'euler.c', '../../counting/src/paths.c'],
  c_args: compiler.get_supported_arguments(
    '-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math', '-fno-loop-unroll-and-jam',
  ),
  dependencies: compiler.find_library('m', required: false),
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

# The Cython module only passes arguments on, and optimising it would be most of the build's time.
py.extension_module(
  '_fields',
  '_fields.pyx',
  link_with: fields,
  override_options: ['optimization=1'],
  subdir: 'skdigital/fields',
  install: true,
)
