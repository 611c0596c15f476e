"""From a user's TOML to a `Cell`. Each stage imports only those before it; `cell.py` runs them."""
