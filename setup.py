"""Builds the codec from C, and compiles the order path with mypyc. What fails to build runs as Python.

An editable install builds only the codec, so that edits take effect. B3FIX_PURE_PYTHON=1 builds nothing.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# The modules that an order passes through. A star stands for a whole folder, less those in NOT_COMPILED.
ORDER_PATH = {
    "checks": "accounts exchange_rules order reading validator verdict",
    "fix": "clock codec compression connection faults fields inbound logon message outbound pacing session shapes "
    "store timers",
    "journal": "entries file legacy log_throttle message_store messages reading records transaction",
    "market": "facts limits makeup market numbers updates valuation",
    "monitor": "bands depth entries feed marketdata subscription",
    "proxy": "cancels client rejects requests route sharing",
    "sessions": "context group state",
    "trading": "**/*",
    "wording": "english reason",
}
NOT_COMPILED = {"__init__", "halts", "opening", "policy", "positions_file", "usage"}
DIRECT_CALLS = ["-fvisibility=hidden", "-fno-plt"]  # within the library, and to Python


def order_path():
    """One library, and then a stub for each module that loads it from there."""
    from mypyc.build import mypycify

    patterns = [f"{folder}/{name}.py" for folder, names in ORDER_PATH.items() for name in names.split()]
    found = sorted(path for pattern in patterns for path in Path("gateway").glob(pattern))
    files = [str(path) for path in found if path.stem not in NOT_COMPILED]
    lenient = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]  # no library is installed here
    try:
        made = mypycify([*lenient, *files], opt_level="2", debug_level="0", multi_file=True, group_name="gateway.core")
    except SystemExit:
        return []
    made[0].include_dirs.append("build/gateway")
    made[0].extra_compile_args.remove("-Werror")  # a newer compiler's warning is no reason to run slowly
    made[0].extra_compile_args += DIRECT_CALLS
    return made


class Build(build_ext):
    def build_extensions(self):
        compile_files = self.compiler.compile

        def compile_in_parallel(sources, **options):
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return [
                    made for each in pool.map(lambda one: compile_files([one], **options), sources) for made in each
                ]

        self.compiler.compile = compile_in_parallel
        for extension in self.extensions:
            try:
                self.build_extension(extension)
            except Exception as error:
                self.warn(f"{extension.name} was not built, so b3fix will be slower: {error}")
                del self.extensions[self.extensions.index(extension) :]  # each needs those before it
                break


extensions = []
if not os.environ.get("B3FIX_PURE_PYTHON") and sys.implementation.name == "cpython":
    sources = ["gateway/native/_codec.c", "gateway/native/_table.c"]
    extensions.append(Extension("gateway.native._codec", sources, extra_compile_args=["-O3", *DIRECT_CALLS]))
    if {"bdist_wheel", "build_ext"} & set(sys.argv):
        extensions += order_path()
setup(ext_modules=extensions, cmdclass={"build_ext": Build})
