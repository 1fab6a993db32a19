"""Running one experiment. `docs/architecture.md` follows a call through these modules."""
