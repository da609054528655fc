"""The HTTP port: the RPCs by the Connect protocol, and the page. It is imported only if that port is asked for."""
