"""The process of the ``tracekit`` command, which ``python -m tracekit`` starts too."""

import gc
import os


def start() -> None:
    """Run the command line.

    numba makes very many long-lived objects. The collector would walk them again and again during imports,
    and once more at exit, which costs a short command a tenth of its time.
    """
    gc.set_threshold(1_000_000)
    # Idle BLAS threads otherwise spin for a while after each import and call, on cores that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    from tracekit.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    start()
