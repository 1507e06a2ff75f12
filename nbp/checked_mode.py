"""Numba's settings for the mode in which kernels check every array access (NBP_CHECK_BOUNDS=1).

The mode is for tests, which spend most of their time compiling. It therefore replaces LLVM's
optimisation by a few cheap passes. Numba has these settings only for the whole process, so they
also apply to any other code that the process compiles.
"""

import os
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, config

CHECK_BOUNDS = os.environ.get("NBP_CHECK_BOUNDS", "") not in ("", "0")


def _tidy(library: Any, module: Any) -> None:
    """Runs on each new LLVM module in place of Numba's function passes.

    The passes shrink the code that is emitted. They also remove the unused addresses of Python
    objects, with which Numba would refuse to cache a kernel.
    """
    target = library.codegen
    module.data_layout = target._data_layout
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(target._tm, llvm.create_pipeline_tuning_options(0)))


def configure_numba() -> None:
    """Switches on Numba's index checks, and switches off its optimisation."""
    config.BOUNDSCHECK = 1
    config.OPT = type(config.OPT)(0)
    codegen.CPUCodeLibrary._optimize_functions = _tidy
