"""The pricing engines. `protocol` says what one is, and `bates_cli.registry` lists them."""
