"""`python -m paretod_server [flags]` runs the service. `--compile` alone fills the cache of kernels and exits."""

import asyncio
import os
import shutil
import sys

from paretod_server.config import parse_config


def main(arguments: list[str]) -> int:
    # gRPC's own messages would break up the structured log.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if arguments == ["--compile"]:
        from paretod_engine.warm_up import load_kernels, on_first_compilation

        on_first_compilation(lambda: print("Compiling the kernels. This happens once.", file=sys.stderr))
        load_kernels()
        return 0
    config = parse_config(arguments)

    from paretod_server.app import serve
    from paretod_server.config import StartupError
    from paretod_server.logs import configure_logs

    configure_logs(config.log_level)
    try:
        asyncio.run(serve(config))
    except StartupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        if config.private_folder:
            shutil.rmtree(config.private_folder, ignore_errors=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
