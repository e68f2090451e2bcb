"""The only code that parses arguments or imports Hydra."""
