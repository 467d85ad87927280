"""Parses the command line, and turns errors into one line and an exit code."""

from __future__ import annotations

import gc
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from ..errors import LocalizerError
from ..packages import BAG_PACKAGES, require
from ..threads import use_one_blas_thread
from .parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    gc.set_threshold(200_000)  # a recording is many small objects and no cycles
    try:
        options = build_parser().parse_args(arguments)
        require(options.command, *_needs(options))
        command = import_module(f".{options.command}", __package__)  # each imports only what it needs
        command.run(options)
    except ModuleNotFoundError as error:
        print(f"error: this needs the Python package {str(error.name).partition('.')[0]}", file=sys.stderr)
    except LocalizerError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"error: {LocalizerError(str(error))}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    return 1


def _needs(options: Namespace) -> Sequence[str]:
    if options.command == "replay":
        return ["tqdm"] + ["matplotlib"] * (not options.no_html)
    writes_bag = options.command in ("convert", "simulate") and options.format != "folder"
    return BAG_PACKAGES * writes_bag
