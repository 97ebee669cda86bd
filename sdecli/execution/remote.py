"""What runs on a cluster's machines.

No code travels by value: bytecode from another minor version of Python crashes the interpreter.
"""

import pickle
from functools import partial
from typing import Any

# Source text, so that a machine with any Python, and with or without sdecli, can say what it has.
_INSTALLATION = """
import sys
try:
    from sdecli import __version__
    from sdecli.compiled.sources import package_digest
    found = f"sdecli {__version__} (code {package_digest()})"
except ImportError as error:
    found = f"no usable sdecli ({error})"
found += " on Python %d.%d" % sys.version_info[:2]
"""
_ASK = "exec(source, names) or names['found']"


def probe() -> partial[str]:
    """A call that describes the installation where it runs. It pickles as built-ins and text."""
    return partial(eval, _ASK, {"source": _INSTALLATION, "names": {}})


def run_checked(expected: str, pickled: bytes) -> tuple[Any, Exception | None]:
    """A task's value or its own error. Whatever is raised instead is the cluster's fault."""
    if (found := probe()()) != expected:  # The worker may have joined during the run.
        raise ImportError(f"a worker has {found}, but this machine has {expected}")
    function, task = pickle.loads(pickled)
    try:
        return function(task), None
    except Exception as error:
        return None, error
