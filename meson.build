project(
  'vsini-core',
  'c',
  'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

install_subdir(
  'vsini_core',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: [
    '__pycache__',
    '_cli/__pycache__',
    '_methods/__pycache__',
    '_native/__pycache__',
    '_paper/__pycache__',
    '_reading/__pycache__',
  ],
)

subdir('src')
