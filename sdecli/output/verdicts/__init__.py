"""The few lines that answer the question of a run, and claim no more than its error bars."""
