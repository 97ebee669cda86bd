"""The models. `base` says what one declares, and `registry` lists them."""
