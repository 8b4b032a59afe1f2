"""The command line: options in, a study called, results and errors out."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from psoseir.cli.commands import run_command, tell
from psoseir.cli.interrupts import interruptible
from psoseir.cli.options import parse
from psoseir.errors import InputError, RunError


def main(arguments: Sequence[str] | None = None) -> int:
    """0; 1 if sound input could not be run to its end; 2 for a fault in the input; 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    usual_format = warnings.formatwarning  # which adds a line of source
    warnings.formatwarning = lambda message, *place, **more: f"Warning: {message}\n"
    try:
        with interruptible():
            status = run_command(
                *parse(sys.argv[1:] if arguments is None else arguments), own_process=arguments is None
            )
            sys.stdout.flush()
    except (InputError, RunError) as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("Error: out of memory. Use fewer --particles or --jobs.")
        return 1
    except KeyboardInterrupt:
        tell("Interrupted. Finished work is kept, and the same command continues it.")
        return 130
    except BrokenPipeError:  # as when piped into head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        warnings.formatwarning = usual_format
    return status
