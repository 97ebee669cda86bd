"""One module for each kind of experiment: it plans the rows and fills them in."""
