"""A stub, a proxy, a target and a resolver on loopback, for `make run`."""
