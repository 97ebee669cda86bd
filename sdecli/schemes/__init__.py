"""Time-stepping schemes. `registry` lists them, and `base` says what one consists of."""
