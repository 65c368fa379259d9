# The Cython modules only pass arguments on, and optimising them would be most of the build's time.
foreach name, sources : {
  'objects': [
    'runs.c', 'sums.c', 'moments.c', 'neighbours.c', 'polytope.c', 'hulls.c', 'slices.c',
    'boxes.c', 'inscribed.c',
  ],
  'tallies': ['contact_pairs.c', 'contact_areas.c'],
}
  py.extension_module(
    '_' + name,
    '_' + name + '.pyx',
    link_with: static_library(
      name,
      sources,
      dependencies: meson.get_compiler('c').find_library('m', required: false),
      gnu_symbol_visibility: 'hidden',
      pic: true,
    ),
    override_options: ['optimization=1'],
    subdir: 'skdigital/regions',
    install: true,
  )
endforeach
