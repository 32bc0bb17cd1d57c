"""The `raposa-bench` command: studies of configurations and solvers on a directory of models."""
