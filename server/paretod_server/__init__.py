"""The paretod service: gRPC, jobs, workers, the store and metrics. Run it as `python -m paretod_server`."""
