"""The `madeira` command: one module per subcommand, each exposing `command`."""
