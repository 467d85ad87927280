"""Parses the command line, and turns errors into one line and an exit code."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence
from importlib import import_module

from ..errors import LocalizerError
from ..threads import use_one_blas_thread
from .parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    gc.set_threshold(200_000)  # a recording is many small objects and no cycles
    try:
        options = build_parser().parse_args(arguments)
        command = import_module(f".{options.command}", __package__)  # each imports only what it needs
        command.run(options)
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        print(f"error: this needs the Python package {package}; install it with pip", file=sys.stderr)
    except LocalizerError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"error: {LocalizerError(str(error))}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    return 1
