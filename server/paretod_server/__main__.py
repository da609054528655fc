"""`python -m paretod_server [flags]` runs the service. `--compile` alone fills the cache of kernels and exits."""

import gc
import os
import shutil
import sys

from paretod_server.config import parse_config, usable_cpus


def main(arguments: list[str]) -> int:
    # gRPC's own messages would break up the structured log.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Starting makes a great many objects and no garbage, so frequent collections would only slow it.
    gc.set_threshold(20_000)
    if arguments == ["--compile"]:
        from paretod_engine.runtime.assistants import compile_on
        from paretod_engine.runtime.warm_up import load_kernels, on_first_compilation

        on_first_compilation(lambda: print("Compiling the kernels. This happens once.", file=sys.stderr))
        compile_on(usable_cpus())
        load_kernels()
        return 0
    config = parse_config(arguments)
    # structlog would import it for coloured tracebacks, which our log never shows.
    sys.modules.setdefault("rich", None)  # type: ignore[arg-type]

    import uvloop

    from paretod_server.app import serve
    from paretod_server.errors import StartupError
    from paretod_server.observability.logs import configure_logs

    configure_logs(config.log_level)
    try:
        uvloop.run(serve(config))
    except StartupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        if config.private_folder:
            shutil.rmtree(config.private_folder, ignore_errors=True)
        # Nor need the interpreter search them all once more as it ends.
        gc.freeze()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
