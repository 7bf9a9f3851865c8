"""How JAX is run: its settings, devices and caches, and all that depends on XLA's internals."""
