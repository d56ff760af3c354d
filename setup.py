"""Only the C modules are declared here, because pyproject.toml has no key for cffi modules."""

from setuptools import setup

setup(cffi_modules=["controller/kernel/build.py:builder", "hil/virtual/build.py:builder"])
