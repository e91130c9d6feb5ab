"""The commands. Each module has `add_arguments(parser)`, and `run(options)`, which returns the exit status."""
