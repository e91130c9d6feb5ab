"""The public functions, which go from a path to a result. Each job has one module, which the command line calls too."""
