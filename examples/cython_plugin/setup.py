from Cython.Build import cythonize
from setuptools import Extension, setup

import lstkern

include = [lstkern.get_include()]
extension = Extension("lstkern_lms", ["lstkern_lms.pyx"], include_dirs=include, language="c++")
setup(ext_modules=cythonize(extension, include_path=include, build_dir="build", language_level=3))
