"""Declares the packages and the C modules, which pyproject.toml has no keys for.

Every installed name starts with `headway`, so that none collides with a user's own `controller.py`
or `hil/`. The firmware's folder is installed as data, under such a name too.
"""

from setuptools import find_packages, setup

SOURCE_ROOTS = ("controller", "wayside", "vehicle_sim", "hil")

setup(
    packages=[
        *find_packages(include=["headway", "headway.*"]),
        *(package for root in SOURCE_ROOTS for package in find_packages(root)),
        "headway_firmware_stubs",
    ],
    package_dir={f"headway_{root}": f"{root}/headway_{root}" for root in SOURCE_ROOTS}
    | {"headway_firmware_stubs": "firmware_stubs"},
    cffi_modules=[
        "controller/headway_controller/kernel/build.py:builder",
        "hil/headway_hil/emulators/virtual/build.py:builder",
    ],
)
