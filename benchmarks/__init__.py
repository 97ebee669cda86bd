"""Times sdecli and its peers in turn, and checks that each gets the right price."""

import os

# The peers and sdecli get one core each, unless a benchmark asks sdecli for more.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
