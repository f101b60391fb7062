"""Facts about this installation."""

from pathlib import Path

import numpy as np

from lstkern import _core
from lstkern._base.threads import default_threads


def get_include() -> str:
    """Return the include folder for compiled strategies.

    Returns
    -------
    str
        The folder to add to the include paths of both Cython and the C++ compiler.

    Examples
    --------
    >>> from pathlib import Path
    >>> import lstkern
    >>> Path(lstkern.get_include(), "lstkern", "strategy.hpp").is_file()
    True
    """
    # An editable install splits the package, and the headers stay with the compiled part.
    return str(Path(_core.__file__).parent / "include")


def show_config() -> None:
    """Print the versions, and the kernel's instruction set: avx512, avx2 or baseline.

    Examples
    --------
    >>> import lstkern
    >>> lstkern.show_config()
    lstkern: ...
    instruction set: ...
    """
    facts = {
        "lstkern": _core.VERSION,
        "instruction set": _core.INSTRUCTION_SET,
        "threads": default_threads(),
        "compiler": _core.COMPILER,
        "Eigen": _core.EIGEN_VERSION,
        "NumPy": np.__version__,
        "strategy interface": _core.INTERFACE_VERSION,
    }
    for name, value in facts.items():
        print(f"{name}: {value}")
