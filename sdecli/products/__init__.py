"""What is priced. `base` says what a product declares, and `registry` lists them."""
